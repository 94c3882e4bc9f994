"""--compare: runs the program under its own Newton and under ours, and shows the two together."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .program import NATIVE, RECORD_IN
from .rows import COLUMNS, Book, Row, aligned, cells, shortened, total

_SAME = 1e-5  # of a field's norm; or ten times rtol, if that is more
_SAME_BY_OTHER_STEPS = 1e-2  # where the program has chosen other steps, their error shows too
_ROUNDING = 1e-14  # of the largest field; one that has never been larger may be 0 by symmetry


class Run(NamedTuple):
    status: int
    books: list[Book]  # by rank

    @property
    def rows(self) -> list[Row]:
        return self.books[0].rows if self.books else []


class Difference(NamedTuple):
    name: str
    relative: float
    verdict: str


def run_both(solver: str, command: list[str], ranks: int | None) -> int:
    _say(f"snes_aa: the program will run twice: under its own Newton, and then under {solver}")
    theirs, ours = run(NATIVE, command, ranks), run(solver, command, ranks)
    found = differences(theirs, ours)
    faults = [f"{each.name} {each.verdict}" for each in found if each.verdict.startswith("differs")]
    if theirs.status != ours.status:
        faults.append(f"the exit status is {ours.status} for {theirs.status}")
    if bool(theirs.rows) != bool(ours.rows):
        faults.append("only one run has finished a solve")

    if theirs.rows or ours.rows:
        _say(_counts(theirs, ours, solver))
        lines = [(each.name, f"{each.relative:.1e}", each.verdict) for each in found]
        _say(aligned([("final solution", "relative difference", ""), *lines]))
    if faults:
        _say("snes_aa: the runs DISAGREE: " + "; ".join(faults))
        return 1
    if theirs.status:
        _say(f"snes_aa: the program has failed in both runs, with the status {theirs.status}")
    elif not ours.rows:
        _say("snes_aa: no SNES was replaced, so there is nothing to compare")
    else:
        speed = total(theirs.rows)[-1] / (total(ours.rows)[-1] or 1.0)
        _say(f"snes_aa: the runs agree. In SNESSolve, {solver} is {speed:.2f} times as fast")
    return theirs.status


def run(solver: str, command: list[str], ranks: int | None) -> Run:
    mpiexec = [] if ranks is None else ["mpiexec", "-n", str(ranks)]
    with tempfile.TemporaryDirectory() as folder:
        status = subprocess.call(
            [*mpiexec, sys.executable, "-m", "snes_aa", "--solver", solver, *command],
            env={**os.environ, RECORD_IN: folder},
        )
        books = [pickle.loads(path.read_bytes()) for path in Path(folder).iterdir()]
    return Run(status, sorted(books, key=lambda book: book.rank))


def differences(theirs: Run, ours: Run) -> list[Difference]:
    """Of the newest SNESes, in pairs. If their numbers differ, only of the last."""
    pairs = min(len(theirs.rows), len(ours.rows)) if len(theirs.rows) == len(ours.rows) else 1
    if not (theirs.rows and ours.rows):
        return []
    found = []
    for newest in range(pairs, 0, -1):
        old, new = (
            [b.rows[-newest] for b in run.books if len(b.rows) >= newest] for run in (theirs, ours)
        )
        if old[0].fields and new[0].fields:
            found += _by_field(old, new, _solves(theirs) != _solves(ours))
    return found


def _solves(run: Run) -> float:
    return total(run.rows)[0]


def _by_field(old: list[Row], new: list[Row], by_other_steps: bool) -> list[Difference]:
    """Of one SNES, from its row on each rank."""
    name = f"SNES {old[0].name.partition(':')[0]}"
    if [[len(part) for part in row.fields] for row in old] != [
        [len(part) for part in row.fields] for row in new
    ]:
        return [Difference(name, np.inf, "differs in its layout")]
    if (old[0].reason > 0) != (new[0].reason > 0):
        return [
            Difference(name, np.inf, f"differs in its reason, {new[0].reason} for {old[0].reason}")
        ]
    peaks = np.max([row.peaks for row in (*old, *new)], axis=0)
    found = []
    for field, peak in enumerate(peaks):
        a, b = (np.concatenate([row.fields[field] for row in rows]) for rows in (old, new))
        relative = 0.0
        if not np.array_equal(a, b, equal_nan=True):
            unit = max(abs(a).max(), abs(b).max())
            with np.errstate(all="ignore"):
                relative = float(np.linalg.norm((a - b) / unit) / np.linalg.norm(a / unit))
        if relative <= max(_SAME, 10 * old[0].rtol):
            verdict = "agrees"
        elif by_other_steps and relative <= _SAME_BY_OTHER_STEPS:
            verdict = "agrees, for runs with different numbers of solves"
        elif peak < _ROUNDING * peaks.max():
            verdict = "is only rounding"
        else:
            verdict = "differs"
        found.append(
            Difference(name if len(peaks) == 1 else f"{name}, field {field}", relative, verdict)
        )
    return found


def _counts(theirs: Run, ours: Run, solver: str) -> str:
    old, new = shortened(theirs.rows), shortened(ours.rows)
    if len(theirs.rows) != len(ours.rows):
        old, new = [("all", total(theirs.rows))], [("all", total(ours.rows))]
    lines: list[tuple[str, ...]] = [("SNES", "solver", *COLUMNS)]
    for (name, their_counts), (_, our_counts) in zip(old, new):
        lines += [(name, NATIVE, *cells(their_counts)), ("", solver, *cells(our_counts))]
    return aligned(lines, to_the_left=2)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
