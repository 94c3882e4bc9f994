"""What an iteration did, for -snes_aa_monitor and for Python."""

from __future__ import annotations

from typing import NamedTuple


class Record(NamedTuple):
    iteration: int
    window: int  # differences in the least-squares problem
    beta: float
    gain: float  # θ = ‖f̄‖ / ‖f‖
    condition: float  # of those differences, each scaled to unit length; an estimate
    evaluations: int  # so far in this solve
    scale: float
    note: str  # any decision that was taken

    def __str__(self) -> str:
        return (
            f"{self.iteration:3d} SNES AA window {self.window:2d}, beta {self.beta:.6f}, "
            f"gain {self.gain:.6f}, condition {self.condition:.1e}, "
            f"evaluations {self.evaluations}, scale {self.scale:.3g}"
            + (f": {self.note}" if self.note else "")
        )
