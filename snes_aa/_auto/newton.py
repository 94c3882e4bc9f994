"""PETSc's Newton by differences from the first iterate, one step at a time, for a small system.

Each rank runs the same sequential SNES on all unknowns. Its points are no iterates of ours.
"""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import capi, private
from .._host.compat import Reason
from .._host.layout import DTYPE, Array
from .._iterates.iterates import Iterates
from .constants import NEWTON_STEPS


class NewtonByDifferences:
    def __init__(self, iterates: Iterates, first_x: Array) -> None:
        self._g, self._problem = iterates.g, iterates.problem
        layout = iterates.problem.layout
        self._own = slice(layout.first, layout.first + layout.size)
        self._x, self._f = layout.whole(first_x), np.zeros(0, DTYPE)
        self._error: BaseException | None = None
        self.norm = math.inf
        self._steps = 0
        self.is_over = False

    @property
    def point(self) -> Array:
        return self._x[self._own]

    def step(self) -> None:
        """It moves the solution and function Vecs."""
        reason = self._run_newtonls()
        if self._error is not None:
            raise self._error
        self._steps += 1
        self.is_over = reason != Reason.DIVERGED_MAX_IT or self._steps == NEWTON_STEPS

    def _run_newtonls(self) -> int:
        snes: Any = PETSc.SNES().create(PETSc.COMM_SELF)
        x: Any = PETSc.Vec().createSeq(len(self._x), comm=PETSc.COMM_SELF)
        matrix: Any = PETSc.Mat().createDense((len(self._x),) * 2, comm=PETSc.COMM_SELF)
        x.array[:], f = self._x, x.duplicate()
        matrix.setUp()
        snes.setOptionsPrefix(private.SCRATCH)
        snes.setType("newtonls")
        snes.setTolerances(rtol=0, atol=0, stol=0, max_it=1)
        snes.setFunction(self._evaluate, f)
        capi.call(
            "SNESSetJacobian", snes, matrix, matrix, capi.library.SNESComputeJacobianDefault, None
        )
        capi.silence_errors()
        with contextlib.suppress(PETSc.Error):  # dense LU raises at a zero pivot
            snes.solve(None, x)
        PETSc.Sys.popErrorHandler()
        reason: int = snes.getConvergedReason()
        if snes.getIterationNumber():
            self._x, self._f, self.norm = x.array_r.copy(), f.array_r.copy(), snes.getFunctionNorm()
        for made in (snes, matrix, x, f):
            made.destroy()
        return reason

    def _evaluate(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        """After an exception it gives NaN, so that PETSc ends in order."""
        is_known = np.array_equal(x.array_r, self._x)
        if is_known and len(self._f):
            f.array[:] = self._f
            return
        f.array[:] = math.nan
        if self._error is None:
            try:
                self._problem.x.array[:] = x.array_r[self._own]
                f.array[:] = self._problem.layout.whole(self._g.residual().array_r)
            except BaseException as error:
                self._error = error
        if is_known:
            self._f = f.array_r.copy()
