"""Writes the summaries of a run, in the program's process."""

from __future__ import annotations

import math
import pickle
import time
from pathlib import Path
from typing import Any, Callable

from petsc4py import PETSc

from .._host import capi, fields, stepper
from .._host.vectors import VecSpace
from .._space.entries import view
from . import sketch
from .rows import Book
from .summary import EVENTS, Profile, Solve, Whole

_FIELDS, _LAST_SOLVER = "snes_aa_fields", "snes_aa_last_solver"
_BOUNDS = "under bounds, the matrix changes with the active set"


class Recorder:
    def __init__(self, book: Book, estimates_errors: bool) -> None:
        assert book.folder and book.transcript
        self._path, self._transcript = Path(book.folder, f"{book.rank}.solves"), book.transcript
        self._estimates_errors = estimates_errors
        self._own_seconds, self._is_solving = 0.0, False
        self._totals: Profile = dict.fromkeys(EVENTS, (math.nan, math.nan))
        # The program's own log serves as well, unless it is nested: a second would break that.
        options: Any = PETSc.Options()
        log = options.getString("log_view", "") or ""
        self._has_log = not ("xml" in log or "flamegraph" in log)
        if not options.hasName("log_view"):
            PETSc.Log.begin()
        self._events = {name: PETSc.Log.Event(name) for name in EVENTS}
        book.at_the_end = self.close

    def profile(self) -> Profile:
        if self._has_log and not PETSc.Sys.isFinalized():
            figures = ((name, event.getPerfInfo()) for name, event in self._events.items())
            self._totals = {name: (info["count"], info["time"]) for name, info in figures}
        return self._totals

    def observe(self, snes: Any, solve: Callable[[], None]) -> None:
        if self._is_solving:  # a solve inside another is part of that one
            return solve()
        self._is_solving = True
        try:
            with self._transcript.solve():
                self._record(snes, solve)
        finally:
            self._is_solving = False

    def _record(self, snes: Any, solve: Callable[[], None]) -> None:
        x = snes.getSolution()
        guess, before, began = x.norm(), self.profile(), time.perf_counter()
        solve()
        ended, after = time.perf_counter(), self.profile()
        solver = snes.getPythonContext() if snes.getType() == "python" else snes.getType()
        summary = Solve(
            seconds=ended - began,
            reason=int(snes.getConvergedReason()),
            iterations=snes.getIterationNumber(),
            rtol=snes.getTolerances()[0],
            residual=snes.getFunctionNorm(),
            scale=max(guess, x.norm()),
            time=stepper.time_and_step(snes),
            profile={e: (after[e][0] - before[e][0], after[e][1] - before[e][1]) for e in EVENTS},
            fields=_sketches(snes, x),
            corrected=_corrected(snes) if self._estimates_errors else None,
            unknowns=x.getSize(),
            is_first=snes.getAttr(_LAST_SOLVER) != solver,
            remark=_BOUNDS if solver == "vinewtonrsls" else getattr(solver, "_remark", ""),
        )
        snes.setAttr(_LAST_SOLVER, solver)
        if snes.getComm().rank == 0:
            self._write(summary)
        self._own_seconds += time.perf_counter() - ended

    def close(self) -> None:
        self._write(Whole(self.profile(), self._own_seconds))

    def _write(self, summary: Solve | Whole) -> None:
        with self._path.open("ab") as file:
            pickle.dump(summary, file)


def _corrected(snes: Any) -> list[sketch.Sketch] | None:
    """The next correction, with the last Jacobian, shows which entries are only Newton's error."""
    ksp, x = snes.getKSP(), snes.getSolution()
    if snes.getType() != "newtonls" or snes.getConvergedReason() < 0 or snes.hasNPC():
        return None
    # A matrix-free operator would call the program's F once more.
    if not snes.getIterationNumber() or ksp.getOperators()[0].getType() == "mffd":
        return None
    corrected, raises = x.duplicate(), capi.flag("KSPGetErrorIfNotConverged", ksp)
    corrected.set(0)
    capi.call("KSPSetErrorIfNotConverged", ksp, False)
    ksp.solve(snes.getFunction()[0], corrected)
    capi.call("KSPSetErrorIfNotConverged", ksp, raises)
    corrected.aypx(-1, x)
    sketches = _sketches(snes, corrected) if math.isfinite(corrected.norm()) else None
    corrected.destroy()
    return sketches


def _sketches(snes: Any, x: Any) -> list[sketch.Sketch]:
    comm = snes.getComm().tompi4py()
    return [sketch.of(view(x)[entries], comm) for entries in _fields(snes, x)]


def _fields(snes: Any, x: PETSc.Vec) -> list[Any]:
    """The entries of each that the program names."""
    size, entries = snes.getAttr(_FIELDS) or (None, None)
    if size != x.getSize():
        found = fields.find(snes, VecSpace(x))
        entries = [found.labels == i for i in range(found.count)] if found else [slice(None)]
        snes.setAttr(_FIELDS, (x.getSize(), entries))
    return list(entries or ())
