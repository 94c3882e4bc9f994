"""The user's SNES for the length of one solve, and what has happened in it so far."""

from __future__ import annotations

import functools
import math
from typing import Any, Callable

import numpy as np
from petsc4py import PETSc

from .._host import line_search, locks, stepper
from .._host.compat import keep_numpy_error_state, original_exception
from .._host.layout import Array, Layout
from .._iterates.record import Record
from .constants import FINEST, ROUGHEST
from .path import Goal, Step


def quietly(function: Callable[..., None]) -> Callable[..., None]:
    """For our work between PETSc's. The norms reveal what is not finite, so NumPy need not."""

    @functools.wraps(function)
    def quiet(*arguments: Any, **keywords: Any) -> None:
        with np.errstate(all="ignore"):
            function(*arguments, **keywords)

    return quiet


class DeadEnd(Exception):
    """Our steps have left Newton's path. Every rank raises it at the same point."""


class Solve:
    def __init__(
        self,
        snes: Any,
        view: Any,
        layout: Layout,
        first: Array,
        records: list[Record],
        monitor: bool,
    ) -> None:
        self.snes, self.view, self._ranks = snes, view, layout.ranks
        self.first_x, self.first_f = first
        self.x, self.f, self.y = snes.getSolution(), snes.getFunction()[0], snes.getSolutionUpdate()
        self.path: list[Step] = []  # of Newton's steps, as far as we have followed them
        self.strays = 0  # steps that were not Newton's own to the last bit
        self.jacobians = 0
        self.extra_evaluations = 0  # they count only at the end, so that max_funcs is all Newton's
        self.records, self._monitor = records, monitor
        self._open: Record | None = None
        self.call_user = keep_numpy_error_state()

    def begin(self) -> None:
        """At the first iterate."""
        self.first_f[:] = self.f.array_r
        rtol, atol, stol, self._limit = self.snes.getTolerances()
        self.first_norm, self.rtol = self.view.norm, min(max(rtol, FINEST), ROUGHEST)
        self._residual_goal = max(rtol * self.first_norm, atol)
        self._stol = stol if stepper.has_default_test(self.view) else 0.0

    @property
    def goal(self) -> Goal:
        return Goal(self._residual_goal, self._stol * self.x.norm(), self._limit)

    def is_watched(self) -> bool:
        """Whether a callback may look at each iterate."""
        return bool(self.view.monitor) or not stepper.has_default_test(self.view)

    def speculate(self, x: Array) -> None:
        """Go there, with f = NaN if F objects in any way. That leaves no other trace."""
        view, reason = self.view, self.view.reason
        if not self._move_to(x):
            return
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

    def go_back_to(self, x: Array) -> None:
        """F is called there again, since the Jacobian's callback may count on what it stores."""
        if self._move_to(x):
            self.evaluate()

    def go_back_to_the_start(self) -> None:
        """With the user's whole budget."""
        view = self.view
        self.close_record()
        self.x.array[:] = self.first_x
        self.extra_evaluations += view.evaluations
        view.evaluations, view.domain_error, view.jacobian_domain_error = 0, False, False

    def _move_to(self, x: Array) -> bool:
        """Returns False if it is there already."""
        is_there = np.array_equal(x, self.x.array_r)
        self.x.array[:] = x
        return self._ranks.max(0.0 if is_there else 1.0)[0] > 0

    def evaluate(self) -> None:
        self._call_as_extra(self.snes.computeFunction, self.x, self.f)

    def assemble(self) -> None:
        """At an iterate of Newton's, and so nothing that Newton would not do."""
        self._call_as_extra(self.snes.computeJacobian, self.x, *self.snes.getJacobian()[:2])
        self.snes.getKSP().setOperators(*self.snes.getJacobian()[:2])
        self.jacobians += 1

    def _call_as_extra(self, function: Callable[..., None], *arguments: Any) -> None:
        counted = self.view.evaluations
        try:
            self.call_user(function, *arguments)
        finally:
            self.extra_evaluations += self.view.evaluations - counted
            self.view.evaluations = counted

    def open_record(self, note: str, window: int = 0, gain: float = 1.0) -> None:
        """For the next iterate, before any monitor sees that."""
        evaluations = self.view.evaluations + self.extra_evaluations
        self._open = Record(self.view.iteration + 1, window, 1.0, gain, 1.0, evaluations, 1.0, note)
        self.records.append(self._open)
        self._norm_before = self.view.norm

    def close_record(self, note: str | None = None, share: float | None = None) -> float:
        """Returns the share of the step that was taken. With no `share`, it was one of Newton's."""
        record, self._open = self._open, None
        if record is None:
            return 0.0
        self.records.pop()
        if share is None:
            share, self.jacobians = line_search.share(self.view), self.jacobians + 1
            self._return_from_trial()
        if record.iteration > self.view.iteration:  # the step has led to no iterate
            return 0.0
        evaluations = self.view.evaluations + self.extra_evaluations
        record = record._replace(beta=share, evaluations=evaluations, note=note or record.note)
        self.records.append(record)
        if self._monitor:
            PETSc.Sys.Print("  " * self.snes.getTabLevel() + str(record), comm=self.snes.getComm())
        return share

    def _return_from_trial(self) -> None:
        """`bt` ends in success without taking a short step. Programs read what F has stored."""
        view = self.view
        if view.reason > 0 and view.norm == self._norm_before and line_search.kind(view) == "bt":
            self.evaluate()
