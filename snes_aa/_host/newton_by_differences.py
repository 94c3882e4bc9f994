"""One step of PETSc's Newton by differences, for a small system.

Each rank runs the same sequential SNES on all unknowns.
"""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._space import entries
from . import capi, private
from .compat import Reason
from .problem import Problem


def newton_step(problem: Problem) -> tuple[bool, float]:
    """It moves x and F on. Returns whether another step may follow, and ‖F‖."""
    space, errors = problem.space, list[BaseException]()
    own = slice(space.first, space.first + space.size)
    point, residual = space.whole(problem.x), space.whole(problem.f)

    def evaluate(snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        """After an exception it gives NaN, so that PETSc ends in order."""
        is_known = np.array_equal(entries.view(x), point)
        entries.write(f, residual if is_known else math.nan)
        if not (is_known or errors):
            try:
                entries.write(problem.x, entries.view(x)[own])
                entries.write(f, space.whole(problem.evaluate()))
            except BaseException as error:
                errors.append(error)

    snes: Any = PETSc.SNES().create(PETSc.COMM_SELF)
    x: Any = PETSc.Vec().createSeq(len(point), comm=PETSc.COMM_SELF)
    matrix: Any = PETSc.Mat().createDense((len(point),) * 2, comm=PETSc.COMM_SELF)
    f = x.duplicate()
    entries.write(x, point)
    matrix.setUp()
    snes.setOptionsPrefix(private.SCRATCH)
    snes.setType("newtonls")
    snes.setTolerances(rtol=0, atol=0, stol=0, max_it=1)
    snes.setFunction(evaluate, f)
    capi.call(
        "SNESSetJacobian", snes, matrix, matrix, capi.library.SNESComputeJacobianDefault, None
    )
    capi.silence_errors()
    with contextlib.suppress(PETSc.Error):  # dense LU raises at a zero pivot
        snes.solve(None, x)
    PETSc.Sys.popErrorHandler()
    goes_on = snes.getConvergedReason() == Reason.DIVERGED_MAX_IT
    if snes.getIterationNumber():
        point, residual = entries.read(x), entries.read(f)
    for made in (snes, matrix, x, f):
        made.destroy()
    if errors:
        raise errors.pop()
    entries.write(problem.x, point[own])
    entries.write(problem.f, residual[own])
    return goes_on, float(np.hypot.reduce(abs(residual)))
