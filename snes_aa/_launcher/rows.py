"""What a run has counted for each SNES, and its table."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Sequence
from typing import Callable, NamedTuple

from .transcript import Transcript

COLUMNS = "solves", "failed", "iterations", "evaluations", "Jacobians", "PC set-ups", "seconds"
_LONGEST = 8  # rows; a program may make a SNES for each step


class Row(NamedTuple):
    name: str
    counts: list[float]  # NaN where they are not known


class Book:
    def __init__(self, solver: str, folder: str | None) -> None:
        """With a `folder`, the run is one of a comparison, and writes there what it would print."""
        self._solver, self.folder = solver, folder
        self.rows: list[Row] = []
        self.at_the_end: Callable[[], None] | None = None
        # The program may never load PETSc, so the rank comes from mpiexec.
        names = "OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"
        self.rank = next((int(os.environ[name]) for name in names if name in os.environ), 0)
        self._process = os.getpid()
        self.transcript = Transcript(folder, self.rank) if folder else None

    def close(self) -> None:
        if os.getpid() != self._process:  # the program has forked
            return
        if self.at_the_end is not None:
            self.at_the_end()
        if self.folder is None and self.rank == 0:
            if not sys.stdout.closed:
                sys.stdout.flush()
            print(self._table(), file=sys.stderr, flush=True)

    def _table(self) -> str:
        if not self.rows:
            return "snes_aa: no SNES was replaced: none of type newtonls has solved"
        rows = self.rows
        if len(rows) > _LONGEST:
            others = rows[_LONGEST // 2 :]
            totals = [sum(column) for column in zip(*(row.counts for row in others))]
            rows = [*rows[: _LONGEST // 2], Row(f"{len(others)} more", totals)]
        lines = [(row.name, *cells(row.counts)) for row in rows]
        return f"snes_aa: solved by {self._solver}\n" + aligned([("SNES", *COLUMNS), *lines])


def cells(counts: Sequence[float]) -> list[str]:
    *whole, seconds = counts
    return [*("-" if math.isnan(count) else f"{count:.0f}" for count in whole), f"{seconds:.3f}"]


def aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines)]

    def padded(line: Sequence[str]) -> list[str]:
        return [line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]

    return "\n".join("  " + "  ".join(padded(line)) for line in lines)
