"""The user's KSP: as Newton uses it, or with a lagged preconditioner and a looser tolerance."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import capi
from .._host import ksp as host
from .._host.vectors import EPS, VecSpace
from .._space import entries
from .._space.entries import unwrap
from .._space.space import Vector
from .accuracy import mark_nonzeros
from .iteration import Iteration
from .prices import Prices

PETSC_RTOL = capi.Real(1e-5).value
EXACT = 1e-9  # a single application that leaves less of the residual is a direct solver
MISLEADING = 1e3  # the true residual over the KSP's tolerance
LOOSELY_MISLEADING = 10.0  # the same, beyond which a loose solve is of no use


class LinearSolver:
    """The KSP is left as it was found after every call, and none of them installs a hook."""

    def __init__(self, space: VecSpace, ksp: Any, prices: Prices) -> None:
        self.ksp, self._prices, self._space = ksp, prices, space
        self._product: Vector = space.vector()
        self.set_ups = self.applications = self.products = 0  # of the PC, and by the matrix alone
        self.shapes_steps = False  # whether the KSP has ever stopped short, as at a trust radius
        self.pc_source: tuple[int, int] | None = None  # the matrix of the PC, and its state then
        # What the KSP does with a new PC:
        self.is_direct = False
        self.iterations = 1  # in its last such solve
        self.leaves = 1.0  # the share of the true residual, over its tolerance if it has one
        self.left = 0.0  # that share itself
        self.own_iterations = 1.0  # that the solve would have taken to the program's tolerance
        self._is_misled = False  # whether a loose solve has left far more than it was to
        self._constrained: float | None = None  # the count of such rows, once it is known

    def matrix_state(self) -> tuple[int, int]:
        matrix = self.ksp.getOperators()[1]
        return matrix.handle, matrix.stateGet()

    def has_old_pc(self) -> bool:
        """Whether the matrix has changed since the last set-up."""
        return self.matrix_state() != self.pc_source

    def states(self, snes: Any) -> object:
        """They change if anyone writes to the SNES's matrices, or gives it or the KSP others."""
        held = self.ksp.getOperators() if self.pc_source else ()
        return [(matrix.handle, matrix.stateGet()) for matrix in (*snes.getJacobian()[:2], *held)]

    def pc_is_bare(self) -> bool:
        """Whether the PC alone is an approximate inverse, with no null space to remove."""
        operator = self.ksp.getOperators()[0]
        has_null_space = operator.getNullSpace() or operator.getTransposeNullSpace()
        return not (has_null_space or self.has_old_pc())

    def remove_null_space(self, v: Vector) -> None:
        """A program's test of convergence may have moved x along it, as to fix a pressure."""
        if null_space := self.ksp.getOperators()[0].getNullSpace():
            null_space.remove(unwrap(v))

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
        is_accurate = self.is_direct or (self.has_tolerance() and self.leaves < MISLEADING)
        return is_accurate and not self.shapes_steps

    def solves_as_newton(self) -> bool:
        """Whether the KSP iterates over the very PC that Newton's would."""
        return not (self.is_direct or self.has_old_pc())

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
            host.set_up_pc(self.ksp)
            self._prices.work["set_up"] = self._prices.now() - began
            self.pc_source, self._constrained = source, None
            self.set_ups += 1

    def solve_newtons(self, iteration: Iteration, rtol: float = 0.0) -> bool:
        """y = J⁻¹F with a new PC, to the user's tolerance unless `rtol` is looser."""
        ksp, prices = self.ksp, self._prices
        iteration.call(self.set_up)
        began = prices.now()
        is_loose = rtol > ksp.rtol and self.has_tolerance() and not iteration.snes.getUseEW()
        with self._on_the_right(is_loose):
            used = self._solve(
                iteration, iteration.residual, iteration.y, rtol if is_loose else None
            )
        prices.work["solve"] = prices.now() - began
        if ksp.getConvergedReason() > 0 and iteration.norm:
            self._study(iteration, used)
            if is_loose and self.leaves > LOOSELY_MISLEADING and not self._is_misled:
                self._is_misled = True
                if self._can_turn():
                    return self.solve_newtons(iteration, rtol)
            if is_loose:
                self._solve_constrained_rows(iteration.f, iteration.y)
        return iteration.tolerates(ksp.getConvergedReason())

    def _study(self, iteration: Iteration, rtol: float) -> None:
        self.own_iterations = self.iterations = max(self.ksp.getIterationNumber(), 1)
        residual = self._space.distance(self.multiply(iteration.y), iteration.f)
        self.left = self.leaves = residual / iteration.norm
        self.is_direct = self.iterations == 1 and self.leaves < EXACT
        if self.has_tolerance() and not self.is_direct and 0 < rtol < 1:
            self.leaves /= rtol
            self.own_iterations *= max(math.log(max(self.ksp.rtol, EPS), rtol), 1.0)
        self._prices.learn(iteration.snes, self.iterations)

    def _solve(self, iteration: Iteration, right: Vector, out: Vector, rtol: float | None) -> float:
        """Returns the tolerance that was used. Eisenstat–Walker overrules `rtol`."""
        ksp = self.ksp
        with self._tolerance(iteration, rtol):
            iteration.call(ksp.solve, unwrap(right), unwrap(out))
            used: float = ksp.rtol
        iteration.linear_solves += 1
        self.applications += max(ksp.getIterationNumber(), 1)
        iteration.members.linear_iterations += ksp.getIterationNumber()
        self.shapes_steps |= host.has_cut_short(ksp)
        return used

    @contextlib.contextmanager
    def _tolerance(self, iteration: Iteration, rtol: float | None) -> Iterator[None]:
        snes, ksp = iteration.snes, self.ksp
        with contextlib.ExitStack() as stack:
            if not snes.getUseEW():
                if rtol is not None:
                    stack.callback(ksp.setTolerances, ksp.rtol)
                    ksp.rtol = rtol
            elif iteration.linear_solves:  # it would take a second solve for an iteration in vain
                stack.callback(snes.setUseEW, True)
                snes.setUseEW(False)
            yield

    def _on_the_right(self, is_loose: bool) -> contextlib.AbstractContextManager[None]:
        """With the PC on the left, GMRES can meet a loose tolerance while the residual rises."""
        if is_loose and self._is_misled and self._can_turn():
            return host.preconditioned_on_the_right(self.ksp)
        return contextlib.nullcontext()

    def _can_turn(self) -> bool:
        return host.is_default_gmres(self.ksp) and self.pc_is_bare()

    def lower_the_norm(self, iteration: Iteration, r: Vector, out: Vector, rtol: float) -> bool:
        """As `apply`, for a step that is judged by ‖F‖ alone."""
        with self._on_the_right(not iteration.snes.getUseEW()):
            return self.apply(iteration, r, out, rtol)

    def apply(
        self, iteration: Iteration, r: Vector, out: Vector, rtol: float, limit: float = math.inf
    ) -> bool:
        """Whether out = J⁻¹r, by the KSP over the PC as it is, in at most `limit` iterations."""
        ksp = self.ksp
        own_limit, raises = ksp.max_it, capi.flag("KSPGetErrorIfNotConverged", ksp)
        try:
            host.reuse_pc(ksp.getPC(), True)
            ksp.max_it = math.ceil(min(own_limit, limit))
            if raises:
                capi.call("KSPSetErrorIfNotConverged", ksp, False)
            out.set(0)
            self._solve(iteration, r, out, rtol)
        finally:
            host.reuse_pc(ksp.getPC(), False)
            ksp.max_it = own_limit
            if raises:
                capi.call("KSPSetErrorIfNotConverged", ksp, True)
        if ksp.getConvergedReason() <= 0 or self.shapes_steps:
            return False
        self._solve_constrained_rows(r, out)
        return True

    def apply_pc(self, iteration: Iteration, r: Vector, out: Vector) -> None:
        """out = M⁻¹r, where the matrix is still that of the PC."""
        iteration.call(self.ksp.getPC().apply, unwrap(r), unwrap(out))
        self.applications += 1
        self._solve_constrained_rows(r, out)

    def _solve_constrained_rows(self, r: Vector, out: Vector) -> None:
        """A solver leaks into a boundary value, and one of 0 would never be accurate."""
        self.clear_constrained_rows(out)
        if self._constrained:
            self._product.pointwiseMult(self._masks[1], r)
            out.axpy(1, self._product)

    def clear_constrained_rows(self, v: Vector) -> None:
        free, inverse = self._masks
        if self._constrained is None:
            self._constrained = self._find_constrained_rows(free, inverse)
        if self._constrained:
            v.pointwiseMult(free, v)

    def _find_constrained_rows(self, free: Vector, inverse: Vector) -> float:
        """Count the rows with only a diagonal. `inverse` solves them; `free` marks the rest."""
        signs, marks = self.random_signs[0], self._product
        self.diagonal(inverse)
        free.pointwiseMult(inverse, signs)
        free.axpy(-1, self.multiply(signs))
        mark_nonzeros(free, marks)
        free.axpby(-1, 0, marks)
        free.shift(1)
        inverse.reciprocal()
        inverse.pointwiseMult(free, inverse)
        inverse.copy(free)
        mark_nonzeros(free, marks)
        free.axpby(-1, 0, marks)
        free.shift(1)
        return self._space.total(marks)

    @functools.cached_property
    def _masks(self) -> tuple[Vector, Vector]:
        return self._space.vector(), self._space.vector()

    @functools.cached_property
    def random_signs(self) -> list[Vector]:
        """Two vectors of numbers between ½ and 1 in size, the same in every run."""
        space = self._space
        values = np.random.default_rng(space.ranks.rank).uniform(-0.5, 0.5, (2, space.size))
        signs = [space.vector() for _ in values]
        for vector, row in zip(signs, values):
            entries.write(vector, (row + np.copysign(0.5, row)).astype(np.float32))
        return signs

    def multiply(self, v: Vector) -> Vector:
        """J·v, which holds until the next call of this object."""
        self.ksp.getOperators()[0].mult(unwrap(v), unwrap(self._product))
        self.products += 1
        return self._product

    def multiply_adjoint(self, real: Vector, out: Vector) -> None:
        self.ksp.getOperators()[0].multTranspose(unwrap(real), unwrap(out))
        out.conjugate()

    def diagonal(self, out: Vector) -> None:
        self.ksp.getOperators()[0].getDiagonal(unwrap(out))
