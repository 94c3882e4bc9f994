"""Writes the summaries of a run, in the program's process."""

from __future__ import annotations

import math
import pickle
import time
from pathlib import Path
from typing import Any

from petsc4py import PETSc

from .._host import fields, stepper
from .._host.vectors import VecSpace
from .._space.entries import view
from . import sketch
from .summary import EVENTS, Profile, Solve, Whole

_FIELDS = "snes_aa_fields"


class Recorder:
    def __init__(self, folder: str, rank: int) -> None:
        self._path, self._own_seconds = Path(folder, str(rank)), 0.0
        self._totals: Profile = dict.fromkeys(EVENTS, (math.nan, math.nan))
        # The program's own log serves as well, unless it is nested: a second would break that.
        options: Any = PETSc.Options()
        log = options.getString("log_view", "") or ""
        self._has_log = not ("xml" in log or "flamegraph" in log)
        if not options.hasName("log_view"):
            PETSc.Log.begin()
        self._events = {name: PETSc.Log.Event(name) for name in EVENTS}

    def profile(self) -> Profile:
        if self._has_log and not PETSc.Sys.isFinalized():
            figures = ((name, event.getPerfInfo()) for name, event in self._events.items())
            self._totals = {name: (info["count"], info["time"]) for name, info in figures}
        return self._totals

    def record(self, snes: Any, began: float, ended: float, before: Profile) -> None:
        profile = {
            name: (count - before[name][0], seconds - before[name][1])
            for name, (count, seconds) in self.profile().items()
        }
        x, comm = snes.getSolution(), snes.getComm().tompi4py()
        sketches = [sketch.of(view(x)[entries], comm) for entries in _fields(snes, x)]
        remark = (
            getattr(snes.getPythonContext(), "_remark", "") if snes.getType() == "python" else ""
        )
        if snes.getType() == "vinewtonrsls":
            remark = "under bounds, the matrix changes with the active set"
        counts = int(snes.getConvergedReason()), snes.getIterationNumber(), snes.getTolerances()[0]
        if comm.rank == 0:
            clock = stepper.time_and_step(snes)
            self._write(Solve(began, ended, *counts, clock, profile, sketches, x.getSize(), remark))
        self._own_seconds += time.perf_counter() - ended

    def close(self) -> None:
        self._write(Whole(self.profile(), self._own_seconds))

    def _write(self, summary: Solve | Whole) -> None:
        with self._path.open("ab") as file:
            pickle.dump(summary, file)


def _fields(snes: Any, x: PETSc.Vec) -> list[Any]:
    """The entries of each that the program names."""
    size, entries = snes.getAttr(_FIELDS) or (None, None)
    if size != x.getSize():
        found = fields.find(snes, VecSpace(x))
        entries = [found.labels == i for i in range(found.count)] if found else [slice(None)]
        snes.setAttr(_FIELDS, (x.getSize(), entries))
    return list(entries or ())
