"""Counts the work of each solve by PETSc's own log, alike for its types and for ours."""

from __future__ import annotations

import time
from ctypes import c_void_p
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import capi, fields
from .._host.hooks import Hook
from .._host.layout import Array, Layout
from .rows import Book, Row

_EVENTS = "SNESFunctionEval", "SNESJacobianEval", "PCSetUp"
_SOLUTIONS = 20  # of so many of the newest SNESes, the last solution is kept
_AT_THE_END = Hook(c_void_p)


def follow(snes: Any, book: Book) -> None:
    """A solve begins with the hook for an initial guess, and ends by showing its reason."""
    if snes.getAttr("snes_aa_tally"):
        return
    tally, handle = _Tally(book), snes.handle
    snes.setAttr("snes_aa_tally", tally)
    users = snes.getInitialGuess()

    def begin(snes: PETSc.SNES, x: PETSc.Vec) -> None:
        if users:
            function, arguments, keywords = users
            function(snes, x, *arguments, **keywords)
        tally.begin(snes, x)

    def end(_: int) -> None:
        snes = capi.wrap(handle)
        tally.end(snes)
        snes.destroy()  # our reference alone

    snes.setInitialGuess(begin)
    _AT_THE_END.functions[handle] = end
    capi.call("SNESConvergedReasonViewSet", snes, c_void_p(_AT_THE_END.address), None, None)


class _Tally:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._events = [PETSc.Log.Event(name) for name in _EVENTS]
        self._row: Row | None = None
        self._began: list[float] | None = None
        self._size = -1
        self._fields: list[Array] = []  # the indices of each

    def _now(self) -> list[float]:
        return [*(event.getPerfInfo()["count"] for event in self._events), time.perf_counter()]

    def begin(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        rows = self._book.rows
        if self._row is None:
            prefix = snes.getOptionsPrefix() or "no prefix"
            self._row = Row(f"{len(rows) + 1}: {prefix}, {x.getSize()} unknowns")
            rows.append(self._row)
            if len(rows) > _SOLUTIONS:
                rows[-_SOLUTIONS - 1].fields = []
        self._keep(self._row, snes, x)
        self._began = self._now()

    def end(self, snes: Any) -> None:
        row, began = self._row, self._began
        if row is None or began is None:
            return
        work = [after - before for before, after in zip(began, self._now())]
        row.reason, row.rtol = int(snes.getConvergedReason()), snes.getTolerances()[0]
        counts = 1, 0 if row.reason > 0 else 1, snes.getIterationNumber(), *work
        row.counts = [so_far + count for so_far, count in zip(row.counts, counts)]
        self._keep(row, snes, snes.getSolution())
        self._began = self._now()  # for the next grid of a sequence

    def _keep(self, row: Row, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        if not self._book.keeps_solutions:
            return
        if x.getSize() != self._size:
            self._size = x.getSize()
            found = fields.find(snes, Layout(x))
            labels = found.labels if found else np.zeros(x.getLocalSize(), int)
            self._fields = [np.flatnonzero(labels == i) for i in range(found.count if found else 1)]
            row.peaks = [0.0] * len(self._fields)
        values = x.array_r
        row.fields = [values[indices] for indices in self._fields]
        row.peaks = [
            float(abs(part).max(initial=peak)) for part, peak in zip(row.fields, row.peaks)
        ]
