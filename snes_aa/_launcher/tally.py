"""Counts the work of each solve for the table of a single run."""

from __future__ import annotations

import math
import time
from typing import Any, Callable

from .._host import stepper
from .rows import COLUMNS, Book, Row

_ROW = "snes_aa_row"


class Tally:
    def __init__(self, book: Book) -> None:
        self._rows = book.rows

    def observe(self, snes: Any, solve: Callable[[], None]) -> None:
        before, began = _work(snes), time.perf_counter()
        solve()
        seconds, iterations = time.perf_counter() - began, snes.getIterationNumber()
        work = [new - old for old, new in zip(before, _work(snes))]
        if snes.getType() != "python" and not stepper.has_lag(snes):
            work = [iterations, iterations]
        failed = 0 if snes.getConvergedReason() > 0 else 1
        self._add(snes, [1, failed, iterations, snes.getFunctionEvaluations(), *work, seconds])

    def _add(self, snes: Any, counts: list[float]) -> None:
        if (at := snes.getAttr(_ROW)) is None:
            snes.setAttr(_ROW, at := len(self._rows))
            self._rows.append(Row("", [0.0] * len(COLUMNS)))
        prefix, size = snes.getOptionsPrefix() or "no prefix", snes.getSolution().getSize()
        totals = [old + new for old, new in zip(self._rows[at].counts, counts)]
        self._rows[at] = Row(f"{at + 1}: {prefix}, {size} unknowns", totals)


def _work(snes: Any) -> tuple[float, float]:
    """Jacobians and set-ups so far. PETSc's log would know, but that is the program's to start."""
    solver = snes.getPythonContext() if snes.getType() == "python" else None
    return getattr(solver, "_work", (math.nan, math.nan))
