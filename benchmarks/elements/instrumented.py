"""Runs a program, perhaps with a part of `AANewton` taken out, and prints where its time went."""

import runpy
import sys
from pathlib import Path

from petsc4py import PETSc

from benchmarks import ablated

_IN_PETSC = "SNESFunctionEval", "SNESJacobianEval", "PCSetUp", "PCApply"


def _seconds(event: str) -> float:
    return PETSc.Log.Event(event).getPerfInfo()["time"]


if __name__ == "__main__":
    _, part, *sys.argv = sys.argv
    if part:
        getattr(ablated, part)()
    sys.path[0] = str(Path(sys.argv[0]).parent)
    runpy.run_path(sys.argv[0], run_name="__main__")
    PETSc.Sys.Print("ELSEWHERE", 1 - sum(map(_seconds, _IN_PETSC)) / _seconds("SNESSolve"))
