"""The user's SNES for the length of one solve, and what has happened in it so far."""

from __future__ import annotations

import math
from typing import Any

from petsc4py import PETSc

from .._host import line_search, locks, stepper
from .._host.compat import original_exception
from .._iterates.record import Record
from .constants import FINEST, ROUGHEST
from .path import Goal, Step


class DeadEnd(Exception):
    """Our steps have left Newton's path. Every rank raises it at the same point."""


class Solve:
    def __init__(
        self, snes: Any, view: Any, x: PETSc.Vec, records: list[Record], monitor: bool
    ) -> None:
        self.snes, self.view, self.records, self._monitor = snes, view, records, monitor
        self.x, self.f, self.y = x, snes.getFunction()[0], snes.getSolutionUpdate()
        self.path: list[Step] = []  # of Newton's steps, as far as we have followed them
        self.strays = 0  # steps that were not Newton's own to the last bit
        self.extra_evaluations = 0  # they count only at the end, so that max_funcs is all Newton's
        self._open: Record | None = None

    def set_goal(self) -> None:
        """At the first iterate."""
        rtol, self._atol, self._stol, self._limit = self.snes.getTolerances()
        self.first_norm = self.view.norm
        self._residual_goal = max(rtol * self.view.norm, self._atol)
        self.rtol = min(max(rtol, FINEST), ROUGHEST)
        if not stepper.has_default_test(self.view):
            self._stol = 0.0

    @property
    def goal(self) -> Goal:
        return Goal(self._residual_goal, self._stol * self.x.norm(), self._limit)

    @property
    def has_open_record(self) -> bool:
        return self._open is not None

    def is_watched(self) -> bool:
        """Whether a callback may look at each iterate."""
        return bool(self.view.monitor) or not stepper.has_default_test(self.view)

    def evaluate(self) -> None:
        """f ← F(x), at a point of Newton's path."""
        counted = self.view.evaluations
        try:
            self.snes.computeFunction(self.x, self.f)
        finally:
            self.extra_evaluations += self.view.evaluations - counted
            self.view.evaluations = counted

    def speculate(self) -> None:
        """f ← F(x), or NaN where F objects to x in any way. It leaves no other trace."""
        view = self.view
        reason = view.reason
        try:
            self.evaluate()
        except Exception as error:
            locks.unlock(self.x)
            locks.unlock_argument(original_exception(error))
            view.domain_error = True
        if view.domain_error or view.reason != reason:
            self.f.array[:] = math.nan
            view.domain_error, view.reason = False, reason
        self.f.stateIncrease()  # on all ranks, or some would take a stored norm

    def open_record(self, note: str, window: int = 0, gain: float = 1.0) -> None:
        """For the next iterate, before any monitor sees that."""
        evaluations = self.view.evaluations + self.extra_evaluations
        self._open = Record(self.view.iteration + 1, window, 1.0, gain, 1.0, evaluations, 1.0, note)
        self.records.append(self._open)

    def close_record(self, note: str | None = None, share: float | None = None) -> float:
        """Returns the share of the step that was taken."""
        record, self._open = self._open, None
        if record is None:
            return 0.0
        self.records.pop()
        if record.iteration > self.view.iteration:  # the step has ended the solve, but not in x
            return 0.0
        record = record._replace(
            beta=line_search.share(self.view) if share is None else share,
            evaluations=self.view.evaluations + self.extra_evaluations,
            note=note or record.note,
        )
        self.records.append(record)
        if self._monitor:
            PETSc.Sys.Print("  " * self.snes.getTabLevel() + str(record), comm=self.snes.getComm())
        return record.beta
