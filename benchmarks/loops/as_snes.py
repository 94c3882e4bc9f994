"""A loop as the SNES problem F = x − g(x)."""

from __future__ import annotations

import numpy as np

from program import PETSc

from ..solvers import with_options
from .loop import Loop


def evaluations(loop: Loop, solver: object, options: str = "") -> float:
    """Over all steps, with each field to the loop's rtol of its size. Infinite for a failure."""
    ends = np.cumsum([len(field) for field in loop.fields])
    x = PETSc.Vec().createSeq(ends[-1], comm=PETSc.COMM_SELF)
    x.array[:], count, sweep = np.concatenate(loop.fields), 0, None

    def put(x: PETSc.Vec) -> None:
        for field, part in zip(loop.fields, np.split(x.array_r.real, ends[:-1])):
            field[:] = part

    def residual(snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        nonlocal count
        put(x)
        with np.errstate(all="ignore"):
            sweep()
        f.array[:], count = x.array_r - np.concatenate(loop.fields), count + 1

    def test(snes: PETSc.SNES, iteration: int, norms: object) -> int:
        f = snes.getFunction()[0].array_r
        pairs = zip(np.split(f, ends[:-1]), np.split(x.array_r - f, ends[:-1]))
        is_met = all(np.linalg.norm(r) <= loop.rtol * np.linalg.norm(g) for r, g in pairs)
        return snes.ConvergedReason.CONVERGED_FNORM_RELATIVE if is_met else 0

    snes = PETSc.SNES().createPython(solver, PETSc.COMM_SELF)
    snes.setFunction(residual, x.duplicate())
    snes.setConvergenceTest(test)
    with with_options(f"-snes_max_funcs 2000 {options}"):
        snes.setFromOptions()
    for sweep in loop.steps:  # noqa: B007
        snes.solve(None, x)
        if snes.getConvergedReason() < 0:
            return np.inf
    return count


def index_sets(loop: Loop) -> list[PETSc.IS]:
    sizes = [len(field) for field in loop.fields]
    starts = np.cumsum([0, *sizes])
    return [PETSc.IS().createStride(n, at, 1, PETSc.COMM_SELF) for n, at in zip(sizes, starts)]
