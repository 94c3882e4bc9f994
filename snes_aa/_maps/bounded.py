"""The map for a complementarity problem: F(x) ≥ 0 where x = lower, ≤ 0 at upper, 0 between."""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc

from .._host.layout import Array
from .._host.problem import Problem
from .linear import LinearlyPreconditioned
from .plain import Map


class Bounded(Map):
    """g(x) = P(x − s·F(x)), where P projects onto the bounds, as it does every point evaluated.

    The tested residual is x − P(x − F(x)). It is F(x) away from the bounds, and 0 exactly at
    the solutions.
    """

    r_is_residual = False

    def __init__(
        self,
        problem: Problem,
        out: PETSc.Vec,
        bounds: list[PETSc.Vec],
        linear: LinearlyPreconditioned | None,
    ) -> None:
        super().__init__(problem)
        problem.has_initial_function = False  # it need not belong to the projected x
        self._out, self._bounds, self._linear = out, bounds, linear
        self.r_is_step = linear is not None
        # Until s is known, only the bounds that x touches count.
        self._reach: float | Array = problem.layout.smallest_square

    def set_scale(self, scale: float | Array) -> bool:
        self._reach = np.abs(scale)
        return self._linear is None

    def update(self) -> bool:
        return self._linear is not None and self._linear.update()

    def ask_for_renewal(self) -> bool:
        return self._linear is not None and self._linear.ask_for_renewal()

    def residual(self) -> PETSc.Vec:
        def project(scratch: Array, x: Array, lower: Array, upper: Array) -> None:
            np.clip(x.real, lower.real, upper.real, out=x.real)

        self.problem.layout.sweep(project, self.problem.x.array, *self._limits())
        return super().residual()

    def tested(self) -> PETSc.Vec:
        return self._clip(self.problem.function, 1.0)

    def r_after_residual(self) -> PETSc.Vec:
        function = self.problem.function
        if self._linear is None:
            return self._clip(function, self._reach)

        # P(x − M⁻¹F) has the wrong fixed points. So M⁻¹ acts on the free entries alone,
        # and the others step to their bound.
        def keep_free(scratch: Array, out: Array, f: Array) -> None:
            np.copyto(out, 0, where=out != f)

        def put_bound(scratch: Array, solved: Array, clipped: Array, f: Array) -> None:
            np.copyto(solved, clipped, where=clipped != f)

        sweep = self.problem.layout.sweep
        sweep(keep_free, self.tested().array, function.array_r)
        solved = self._linear.solve(self._out)
        sweep(put_bound, solved.array, self.tested().array_r, function.array_r)
        return solved

    def _limits(self) -> list[Array]:
        return [bound.array_r for bound in self._bounds]

    def _clip(self, function: PETSc.Vec, reach: float | Array) -> PETSc.Vec:
        """(x − P(x − reach·F)) / reach, in a form that leaves F exact where P does nothing."""

        def block(
            scratch: Array, out: Array, f: Array, x: Array, reach: Array, *ends: Array
        ) -> None:
            np.multiply(f, 0, out)  # NaN where F is infinite, which clipping would hide
            out += f
            limits: tuple[np.ufunc, ...] = np.minimum, np.maximum
            for limit, bound in zip(limits, ends):
                np.subtract(x, bound, scratch)
                scratch /= reach
                limit(out.real, scratch.real, out=out.real)

        x = self.problem.x.array_r
        arrays = self._out.array, function.array_r, x, np.broadcast_to(reach, x.shape)
        self.problem.layout.sweep(block, *arrays, *self._limits())
        return self._out
