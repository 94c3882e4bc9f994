"""Runs in the framework's Python: one program under Newton and under other solvers, in turns.

Arguments, as JSON: the program, a factor on its size, the ranks, and for each other solver its
class, its PETSc options and the part that is taken out of it. Prints a result for each.
"""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import Any

from snes_aa._launcher import compare
from snes_aa._launcher.rows import COLUMNS, total

HERE = Path(__file__).parent


def main(program: str, factor: float, ranks: int, solvers: list[list[str]]) -> list[dict[str, Any]]:
    def run(solver: str, options: str = "", without: str = "", size: float = factor) -> compare.Run:
        os.environ["PETSC_OPTIONS"] = options
        command = [
            str(HERE / "instrumented.py"),
            without,
            str(HERE / "programs" / program),
            str(size),
        ]
        return compare.run(solver, command, ranks if ranks > 1 else None)

    run("newtonls", size=0.01)  # compiles the forms
    runs = [run("newtonls"), *(run(*solver) for solver in solvers)]
    return [_result(runs[0], each) for each in runs]


def _result(newton: compare.Run, other: compare.Run) -> dict[str, Any]:
    differences = compare.differences(newton, other)
    agrees = all(not each.verdict.startswith("differs") for each in differences)
    counts = dict(zip(COLUMNS, total(other.rows)))
    is_solved = other.status == 0 and bool(differences) and agrees and not counts["failed"]
    unknowns = other.rows[0].name.split()[-2] if other.rows else ""
    return {**counts, "is solved": is_solved, "unknowns": unknowns}


if __name__ == "__main__":
    print("RESULTS", json.dumps(main(*map(json.loads, sys.argv[1:]))))
