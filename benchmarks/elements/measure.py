"""Runs in the framework's Python: one program under Newton and under other solvers, in turns.

Arguments, as JSON: the program, a factor on its size, the ranks, and for each other solver its
class, its mode and its PETSc options. Prints a result for Newton, and then one for each.
"""

from __future__ import annotations

import json
import math
import os
import sys
from pathlib import Path
from typing import Any

from snes_aa._launcher import answers
from snes_aa._launcher.choice import NATIVE, Choice
from snes_aa._launcher.runs import Run, Runner

PROGRAMS = Path(__file__).parent / "programs"
_EVENTS = {"evaluations": "SNESFunctionEval", "Jacobians": "SNESJacobianEval", "set-ups": "PCSetUp"}
_IN_PETSC = "SNESFunctionEval", "SNESJacobianEval", "PCSetUp", "PCApply"


def main(program: str, factor: float, ranks: int, solvers: list[list[str]]) -> list[dict[str, Any]]:
    def runner(size: float) -> Runner:
        return Runner([str(PROGRAMS / program), str(size)], ranks if ranks > 1 else None)

    def run(solver: str, jacobian: str, options: str, limit: float = math.inf) -> Run:
        os.environ["PETSC_OPTIONS"] = options
        return runner(factor).run(Choice(solver, jacobian), limit=limit)

    runner(0.02).run(Choice(NATIVE))  # compiles the forms
    first = runner(factor).run(Choice(NATIVE), estimates_errors=True)
    newton = run(NATIVE, "", "")
    runs = [newton, *(run(*solver, limit=2 * newton.seconds + 3) for solver in solvers)]
    return [_result(each, answers.judge_solves(newton, each, first, None)) for each in runs]


def _result(run: Run, verdict: answers.Verdict) -> dict[str, Any]:
    solves = run.solves
    return {
        "is solved": verdict.is_right,
        "verdict": verdict.text,
        "seconds": run.solver_seconds,
        "elsewhere": run.solver_seconds - sum(map(run.seconds_in, _IN_PETSC)),
        "solves": len(solves),
        "unknowns": solves[0].unknowns if solves else 0,
        "iterations": sum(solve.iterations for solve in solves),
        "applications": run.calls("PCApply"),
        **{name: run.calls(event) for name, event in _EVENTS.items()},
    }


if __name__ == "__main__":
    print("RESULTS", json.dumps(main(*map(json.loads, sys.argv[1:]))))
