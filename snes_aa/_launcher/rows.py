"""What a run has counted for each SNES, and its table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

COLUMNS = "solves", "failed", "iterations", "evaluations", "Jacobians", "PC set-ups", "seconds"
_LONGEST = 8  # rows; a program may make a SNES for each step


def _rank_by_environment() -> int:
    """For a program that never loads PETSc."""
    names = "OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"
    return next((int(os.environ[name]) for name in names if name in os.environ), 0)


@dataclass
class Row:
    name: str
    counts: list[float] = field(default_factory=lambda: [0.0] * len(COLUMNS))
    rtol: float = 0.0
    reason: int = 0  # of the last solve
    fields: list[Any] = field(default_factory=list)  # this rank's share of the last solution
    peaks: list[float] = field(default_factory=list)  # the largest entry that each has had here


@dataclass
class Book:
    keeps_solutions: bool
    rank: int = field(default_factory=_rank_by_environment)
    rows: list[Row] = field(default_factory=list)


def table(book: Book, solver: str) -> str:
    if not book.rows:
        return "snes_aa: no SNES was replaced: none of type newtonls or vinewtonrsls has solved"
    lines = [(name, *cells(counts)) for name, counts in shortened(book.rows)]
    return f"snes_aa: solved by {solver}\n" + aligned([("SNES", *COLUMNS), *lines])


def shortened(rows: list[Row]) -> list[tuple[str, list[float]]]:
    """Names and counts, with the last rows of a long table added up."""
    if len(rows) <= _LONGEST:
        return [(row.name, row.counts) for row in rows]
    first, others = rows[: _LONGEST // 2], rows[_LONGEST // 2 :]
    return [*shortened(first), (f"{len(others)} more", total(others))]


def total(rows: list[Row]) -> list[float]:
    return [sum(row.counts[column] for row in rows) for column in range(len(COLUMNS))]


def cells(counts: list[float]) -> list[str]:
    return [*(f"{count:.0f}" for count in counts[:-1]), f"{counts[-1]:.3f}"]


def aligned(lines: Sequence[Sequence[str]], to_the_left: int = 1) -> str:
    widths = [max(map(len, column)) for column in zip(*lines)]

    def pad(column: int, cell: str) -> str:
        return cell.ljust(widths[column]) if column < to_the_left else cell.rjust(widths[column])

    return "\n".join("  " + "  ".join(map(pad, range(len(line)), line)).rstrip() for line in lines)
