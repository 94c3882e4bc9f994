"""What an iteration did, for -snes_aa_monitor and for Python."""

from __future__ import annotations

from typing import NamedTuple


class _Figures(NamedTuple):
    iteration: int
    window: int
    beta: float
    gain: float
    condition: float
    evaluations: int
    scale: float
    note: str


class Record(_Figures):
    """One iteration of a solver, or one sweep of an `Accelerator`. It is a named tuple of:

    iteration    from 1
    window       differences in the least-squares problem
    beta         the damping, or the share of the step that was taken
    gain         θ = ‖f̄‖ / ‖f‖, what the fit leaves of the residual
    condition    an estimate for those differences, each scaled to unit length
    evaluations  so far in this solve
    scale        s in g(x) = x − s·F(x)
    note         any decision that was taken, in words

    That of a sweep also has `residuals`: each field's ‖g(x) − x‖, or under
    `test="error"` the estimate of its error.

    >>> [record.evaluations for record in solver.records]
    """

    residuals: tuple[float, ...] = ()

    def __str__(self) -> str:
        return (
            f"{self.iteration:3d} SNES AA window {self.window:2d}, beta {self.beta:.6f}, "
            f"gain {self.gain:.6f}, condition {self.condition:.1e}, "
            f"evaluations {self.evaluations}, scale {self.scale:.3g}"
            + (f": {self.note}" if self.note else "")
        )
