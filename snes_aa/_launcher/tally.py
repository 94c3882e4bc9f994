"""Counts the work of each solve, alike for PETSc's types and for ours."""

from __future__ import annotations

import math
import time
from ctypes import c_void_p
from typing import Any

from petsc4py import PETSc

from .._host import capi, stepper
from .rows import COLUMNS, Book, Row

_STATE = "snes_aa_tally"


class _State:
    """Of one SNES."""

    row: Row | None = None
    began: float | None = None  # the solve that is under way
    before: Any = None  # what had been counted then


class Tally:
    """A solve begins with the hook for an initial guess, and ends by showing its reason."""

    def __init__(self, book: Book) -> None:
        self._book, self._recorder = book, None
        self._at_the_end = capi.callback(self._end, c_void_p)
        if book.folder is not None:
            from .recorder import Recorder

            self._recorder = Recorder(book.folder, book.rank)
            book.at_the_end = self._recorder.close

    def follow(self, snes: Any) -> bool:
        """Returns whether this SNES is new."""
        if snes.getAttr(_STATE):
            return False
        snes.setAttr(_STATE, _State())
        users = snes.getInitialGuess()

        def begin(snes: PETSc.SNES, x: PETSc.Vec) -> None:
            if users:
                function, arguments, keywords = users
                function(snes, x, *arguments, **keywords)
            self._begin(snes)

        snes.setInitialGuess(begin)
        capi.call("SNESConvergedReasonViewSet", snes, self._at_the_end, None, None)
        return True

    def _begin(self, snes: Any) -> None:
        state = snes.getAttr(_STATE)
        state.before = self._recorder.profile() if self._recorder else _counted(snes)
        state.began = time.perf_counter()

    def _end(self, snes: Any) -> None:
        ended, state = time.perf_counter(), snes.getAttr(_STATE)
        if state.began is None:
            return
        if self._recorder:
            self._recorder.record(snes, state.began, ended, state.before)
        else:
            self._add(snes, state, ended - state.began)
        self._begin(snes)  # for the next grid of a sequence

    def _add(self, snes: Any, state: _State, seconds: float) -> None:
        if state.row is None:
            prefix, size = snes.getOptionsPrefix() or "no prefix", snes.getSolution().getSize()
            name = f"{len(self._book.rows) + 1}: {prefix}, {size} unknowns"
            state.row = Row(name, [0.0] * len(COLUMNS))
            self._book.rows.append(state.row)
        iterations = snes.getIterationNumber()
        work = [after - before for before, after in zip(state.before, _counted(snes))]
        if snes.getType() != "python" and not stepper.has_lag(snes):
            work = [iterations, iterations]
        failed = 0 if snes.getConvergedReason() > 0 else 1
        counts = 1, failed, iterations, snes.getFunctionEvaluations(), *work, seconds
        state.row.counts[:] = map(sum, zip(state.row.counts, counts))


def _counted(snes: Any) -> tuple[float, float]:
    """Jacobians and set-ups so far. PETSc's log would know, but that is the program's to start."""
    solver = snes.getPythonContext() if snes.getType() == "python" else None
    return getattr(solver, "_work", (math.nan, math.nan))
