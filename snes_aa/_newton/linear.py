"""The user's KSP: as Newton uses it, or with a lagged preconditioner and a looser tolerance."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import capi, matrices
from .._host.layout import Array, Layout
from .iteration import Iteration
from .prices import Prices

PETSC_RTOL = capi.Real(1e-5).value
EXACT = 1e-9  # a single application that leaves less of the residual is a direct solver
MISLEADING = 1e3  # the true residual over the KSP's tolerance


class LinearSolver:
    """The KSP is left as it was found after every call, and none of them installs a hook."""

    def __init__(self, layout: Layout, ksp: Any, prices: Prices) -> None:
        self.ksp, self._prices, self._layout = ksp, prices, layout
        self._in, self._out = layout.new_vec(), layout.new_vec()
        self.set_ups = 0
        self.last_rtol = PETSC_RTOL  # a hook on the KSP may have had the last word
        self.pc_source: tuple[int, int] | None = None  # the matrix of the PC, and its state then
        # What the KSP does with a new PC:
        self.is_direct = False
        self.iterations = 1  # in its last such solve
        self.leaves = 1.0  # the share of the true residual, over its tolerance if it has one
        self._constrained: tuple[Array, Array] | None = None

    def matrix_state(self) -> tuple[int, int]:
        matrix = self.ksp.getOperators()[1]
        return matrix.handle, matrix.stateGet()

    def states(self, snes: Any) -> object:
        """They change if anyone writes to the SNES's matrices, or gives it or the KSP others."""
        held = self.ksp.getOperators() if self.pc_source else ()
        return [(matrix.handle, matrix.stateGet()) for matrix in (*snes.getJacobian()[:2], *held)]

    def pc_is_bare(self) -> bool:
        """Whether the PC alone is an approximate inverse, with no null space to remove."""
        operator = self.ksp.getOperators()[0]
        has_null_space = operator.getNullSpace() or operator.getTransposeNullSpace()
        return not has_null_space and self.matrix_state() == self.pc_source

    def without_null_space(self, v: Array) -> Array:
        """A program's test of convergence may have moved x along it, as to fix a pressure."""
        if null_space := self.ksp.getOperators()[0].getNullSpace():
            self._out.array[:] = v
            null_space.remove(self._out)
            return self._out.array_r
        return v

    def see_set_ups(self, count: int) -> None:
        """Those of PETSc's loop."""
        self.set_ups += count
        if self.pc_source:
            self.pc_source, self._constrained = self.matrix_state(), None

    def has_tolerance(self) -> bool:
        is_tested = self.ksp.getNormType() != PETSc.KSP.NormType.NONE
        return is_tested and self.ksp.getType() not in ("preonly", "none")

    def is_refinable(self) -> bool:
        """A PC that is applied once, or a KSP whose norm misleads it, defines Newton's step.

        A more accurate solve would leave Newton's path.
        """
        return self.is_direct or (self.has_tolerance() and self.leaves < MISLEADING)

    def solves_as_newton(self) -> bool:
        """Whether the KSP iterates over the very PC that Newton's would."""
        return not self.is_direct and self.matrix_state() == self.pc_source

    def usual_share(self) -> float:
        """Of the true residual, that the KSP may leave at its tolerance. Some go far below."""
        if self.is_direct:
            return 10 * self.leaves
        return float(2 * self.ksp.rtol * min(max(self.leaves, 1.0), 10 * self.leaves))

    def set_up(self) -> None:
        """For the present matrix, unless the PC already belongs to it."""
        source = self.matrix_state()
        if source != self.pc_source:
            began = self._prices.now()
            self.ksp.setUp()
            self.ksp.setUpOnBlocks()
            matrices.working_pc(self.ksp).setUp()
            self._prices.work["set_up"] = self._prices.now() - began
            self.pc_source, self._constrained = source, None
            self.set_ups += 1

    def solve_newtons(self, iteration: Iteration, rtol: float = 0.0) -> bool:
        """y = J⁻¹F with a new PC, to the user's tolerance unless `rtol` is looser."""
        ksp, prices, own = self.ksp, self._prices, self.ksp.rtol
        iteration.call(self.set_up)
        began = prices.now()
        is_loose = rtol > own and self.has_tolerance()
        if is_loose:
            ksp.rtol = rtol
        try:
            self._solve(iteration, iteration.f, iteration.y)
        finally:
            ksp.rtol = own
        prices.work["solve"] = prices.now() - began
        if ksp.getConvergedReason() > 0 and iteration.norm:
            self._study(iteration, self.last_rtol)
            if is_loose:
                iteration.y.copy(self._out)
                iteration.y.array[:] = self._result(iteration.f.array_r)
        return iteration.tolerates(ksp.getConvergedReason())

    def _study(self, iteration: Iteration, rtol: float) -> None:
        self.iterations = max(self.ksp.getIterationNumber(), 1)
        self.ksp.getOperators()[0].mult(iteration.y, self._out)
        self._out.axpy(-1, iteration.f)
        norm: Any = self._out.norm()
        self.leaves = norm / iteration.norm
        self.is_direct = self.iterations == 1 and self.leaves < EXACT
        if self.has_tolerance() and not self.is_direct and 0 < rtol < 1:
            self.leaves /= rtol
        self._prices.learn(iteration.snes, self.iterations)

    def _solve(self, iteration: Iteration, right: PETSc.Vec, out: PETSc.Vec) -> None:
        iteration.call(self.ksp.solve, right, out)
        self.last_rtol = self.ksp.rtol
        iteration.members.linear_iterations += self.ksp.getIterationNumber()

    def apply(self, iteration: Iteration, r: Array, rtol: float, limit: float) -> Array | None:
        """J⁻¹r by the KSP over the PC as it is, in at most `limit` iterations. None if it fails."""
        ksp = self.ksp
        own_rtol, _, _, own_limit = ksp.getTolerances()
        raises = capi.flag("KSPGetErrorIfNotConverged", ksp)
        self._in.array[:] = r
        try:
            matrices.reuse_pc(ksp, True)
            ksp.setTolerances(rtol=rtol, max_it=math.ceil(min(own_limit, limit)))
            if raises:
                capi.call("KSPSetErrorIfNotConverged", ksp, False)
            self._out.zeroEntries()
            self._solve(iteration, self._in, self._out)
        finally:
            matrices.reuse_pc(ksp, False)
            ksp.setTolerances(rtol=own_rtol, max_it=own_limit)
            if raises:
                capi.call("KSPSetErrorIfNotConverged", ksp, True)
        return self._result(r) if ksp.getConvergedReason() > 0 else None

    def apply_pc(self, iteration: Iteration, r: Array) -> Array:
        """M⁻¹r, where the matrix is still that of the PC."""
        self._in.array[:] = r
        iteration.call(self.ksp.getPC().apply, self._in, self._out)
        return self._result(r)

    def _result(self, r: Array) -> Array:
        """A solver leaks into a boundary value, and one of 0 would never be accurate."""
        result: Array = self._out.array_r.copy()
        if self._constrained is None:
            self._constrained = self._rows_with_only_a_diagonal()
        rows, diagonal = self._constrained
        if len(rows):
            result[rows] = r[rows] / diagonal
        return result

    def _rows_with_only_a_diagonal(self) -> tuple[Array, Array]:
        signs, diagonal = self._layout.random_signs[0], self.diagonal()
        rows = np.flatnonzero((self.multiply(signs) == diagonal * signs) & (diagonal != 0))
        return rows, diagonal[rows]

    def multiply(self, v: Array) -> Array:
        """J·v, until the next call."""
        self._in.array[:] = v
        self.ksp.getOperators()[0].mult(self._in, self._out)
        return self._out.array_r

    def diagonal(self) -> Array:
        self.ksp.getOperators()[0].getDiagonal(self._out)
        return self._out.array_r.copy()
