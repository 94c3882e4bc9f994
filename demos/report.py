"""Tables and progress bars, for `make paper` and `make bench`."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from program import PETSc

T = TypeVar("T")
IS_FIRST_RANK = PETSc.COMM_WORLD.rank == 0


def progress(items: Sequence[T], label: str) -> Iterable[T]:
    try:
        from tqdm import tqdm
    except ImportError:
        return items
    return tqdm(items, label, disable=not IS_FIRST_RANK, mininterval=0.5)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def write_table(path: Path, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Write a table as CSV and as Markdown. Returns the Markdown."""
    write_csv(path, header, rows)
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    path.with_suffix(".md").write_text(text, encoding="utf-8")
    return text
