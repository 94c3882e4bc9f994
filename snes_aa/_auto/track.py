"""A line of guarded AA steps in one set of units, and how it is getting on."""

from __future__ import annotations

from .._core.progress import Progress
from .._host.layout import Array
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move
from .._safeguards.guard import Guard
from .._safeguards.scale import Scale


class Track:
    def __init__(self, iterates: Iterates, scale: float | None, landmarks: Array) -> None:
        self.iterates = iterates
        self.guard = Guard(iterates, Scale(iterates, scale), landmarks)
        self.progress = Progress(0.5, iterates.norms[0])

    def step(self, m: int, notes: list[str]) -> Move:
        guard = self.guard
        guard.prepare(notes)
        scale = guard.scale.value
        fit, share = guard.aa_step(m, notes)
        self.progress.see(self.iterates.norms[0], guard.was_misled)
        return fit, share, scale, ", ".join(notes)
