"""A fresh SNES for each run, set up from options as a user's would be."""

from __future__ import annotations

import contextlib
import shlex
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from program import PETSc

RTOL = 1e-8


def ours(name: str, options: str = "") -> str:
    return f"-snes_type python -snes_python_type snes_aa.{name} {options}"


@contextlib.contextmanager
def with_options(options: str) -> Iterator[None]:
    """These name-value pairs, and the step test off, in the options database."""
    database = PETSc.Options()
    words = shlex.split(f"-snes_stol 0 {options}")
    for name, value in zip(words[::2], words[1::2]):
        database[name] = value
    try:
        yield
    finally:
        for name in words[::2]:
            database.delValue(name)


@contextlib.contextmanager
def fresh(problem: Any, options: str) -> Iterator[tuple[PETSc.SNES, PETSc.Vec]]:
    """A new SNES and its initial guess."""
    snes = PETSc.SNES().create(getattr(problem, "comm", PETSc.COMM_WORLD))
    try:
        with with_options(options):
            x = problem.attach(snes)
            snes.setFromOptions()
            yield snes, x
    finally:
        snes.destroy()


class Run(NamedTuple):
    solved: bool  # by the residual recomputed from x, whatever the solver says
    claimed: bool
    iterations: int
    evaluations: int
    seconds: float


def run(problem: Any, options: str) -> Run:
    with fresh(problem, options) as (snes, x):
        start = residual_norm(problem, snes, x)
        snes.getComm().barrier()
        began = time.perf_counter()
        try:
            snes.solve(problem.rhs, x)
        except PETSc.Error:  # anderson raises when its small SVD meets a NaN
            if snes.getType() == "python":
                raise
        seconds = time.perf_counter() - began
        counts = snes.getIterationNumber(), snes.getFunctionEvaluations()
        solved = residual_norm(problem, snes, x) <= RTOL * start
        return Run(solved, snes.getConvergedReason() > 0, *counts, seconds)


def residual_norm(problem: Any, snes: PETSc.SNES, x: PETSc.Vec) -> float:
    f = x.duplicate()
    snes.getFunction()[1][0](snes, x, f)
    if problem.rhs is not None:
        f.axpy(-1, problem.rhs)
    norm = f.norm()
    f.destroy()
    return float(norm)
