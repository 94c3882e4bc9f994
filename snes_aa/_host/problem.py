"""The user's SNES for the length of one solve: its vectors, callbacks and evaluation budget."""

from __future__ import annotations

import math
from typing import Any, Callable

from petsc4py import PETSc

from . import capi, compat
from .layout import Layout


class Failure(Exception):
    """Ends a solve with a negative reason. Every rank raises it at the same point."""

    def __init__(self, reason: int) -> None:
        super().__init__(reason)
        self.reason = reason


def require_finite(*norms: float) -> None:
    for norm in norms:
        if not math.isfinite(norm):
            raise Failure(compat.DIVERGED_NAN)


class Problem:
    """F is only ever evaluated at the user's own solution Vec, into the user's own function Vec.

    Callbacks therefore see the ghosts, blocks and DM that they were written for.
    """

    def __init__(self, snes: PETSc.SNES, b: PETSc.Vec | None, x: PETSc.Vec, layout: Layout) -> None:
        self.snes: Any = snes
        self.layout = layout
        self.b, self.x = b, x
        self.function: PETSc.Vec = snes.getFunction()[0]
        self.update = snes.getSolutionUpdate()
        self.run = compat.keep_numpy_error_state()
        self.post_check = capi.post_check(snes)
        self.evaluations = 0
        self.linear_iterations = 0
        self._limit = snes.getMaxFunctionEvaluations()
        if self._limit < 0:
            self._limit = 2**63

    def spend(self, evaluations: int = 1) -> None:
        """Count evaluations that are about to be made, unless they would pass the limit."""
        if self.evaluations + evaluations > self._limit:
            raise Failure(compat.Reason.DIVERGED_FUNCTION_COUNT)
        self.evaluations += evaluations

    def evaluate(self) -> None:
        """function = F(x) − b."""
        self.spend()
        self.call(self.snes.computeFunction, self.x, self.function)

    def call(self, callback: Callable[..., Any], *arguments: Any) -> None:
        """Run user code. What it raises comes out, on every rank, by the next reduction."""
        try:
            self.run(callback, *arguments)
        except Exception as error:
            capi.unlock(self.x)
            held = compat.original_exception(error)
        else:
            return
        self.layout.ranks.hold(held)
