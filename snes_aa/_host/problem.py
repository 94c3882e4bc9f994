"""The user's SNES for the length of one solve: its vectors, callbacks and evaluation budget."""

from __future__ import annotations

import ctypes
import math
from ctypes import c_void_p
from typing import Any, Callable

import numpy as np
from petsc4py import PETSc

from .._core.ranks import Failure
from . import bounds, capi, compat, locks, newtonls
from .layout import IS_COMPLEX, Array, Layout

__all__ = ["Failure", "Problem", "require_finite"]

_CORNERED = 10  # domain errors; so many, and still coming, are why a solve has got nowhere


def require_finite(*norms: float) -> None:
    for norm in norms:
        if not math.isfinite(norm):
            raise Failure(compat.DIVERGED_NAN)


def _null_space(snes: Any, members: Any) -> Any:
    """That of the program's Jacobian, if it has set one. Bounds take precedence."""
    if not members.operator or bounds.exist(snes, members):
        return None
    return snes.getJacobian()[0].getNullSpace() or None


class Problem:
    """F is only ever evaluated at the user's own solution Vec, into the user's own function Vec.

    Callbacks therefore see the ghosts, blocks and DM that they were written for.
    """

    def __init__(
        self, snes: PETSc.SNES, members: Any, b: PETSc.Vec | None, x: PETSc.Vec, layout: Layout
    ) -> None:
        self.snes: Any = snes
        self.members = members
        self.layout = layout
        self.b, self.x = b, x
        self.function: PETSc.Vec = snes.getFunction()[0]
        self.update = snes.getSolutionUpdate()
        # To ask for it costs as much as a pass over a thousand entries. See `write_x`.
        self.x_array = x.array if layout.is_standard else x.array_r.copy()
        self.evaluations = 0
        self.linear_iterations = 0  # since the last iterate
        self.last_call_was_elsewhere = False  # of F, than at the solution Vec
        self.stopped_by_user = False  # on this rank, by setting a reason in a callback
        self.start_before_renewals: Array | None = None  # the first x, once M is from another
        self.keeps_first_matrix = False
        self._run = compat.keep_numpy_error_state()
        self._domain_errors: list[int] = []  # the evaluations at which this rank flagged one
        self._limit = members.max_funcs if members.max_funcs >= 0 else math.inf
        self._checks_each_call = capi.IS_DEBUGGING and layout.ranks.parallel
        self.has_initial_function: bool = members.has_initial_function
        self._null_space = _null_space(snes, members)
        self._first_x: Any = x.array_r.copy() if self._null_space else None
        members.has_initial_function = False
        members.step_failures = 0

    def write_x(self) -> None:
        """Call after writing to `x_array`."""
        if self.layout.is_standard:
            self.x.stateIncrease()
        else:
            self.x.array[:] = self.x_array

    def require_budget(self, evaluations: int) -> None:
        if self.evaluations + evaluations > self._limit:
            raise Failure(compat.Reason.DIVERGED_FUNCTION_COUNT)

    def spend(self) -> None:
        """Count an evaluation that is about to be made, unless it would pass the limit."""
        self.require_budget(1)
        self.evaluations += 1

    def evaluate(self) -> None:
        """function = F(x) − b."""
        if self.has_initial_function:
            self.has_initial_function = False
            return
        if self.evaluations >= self._limit:
            raise Failure(compat.Reason.DIVERGED_FUNCTION_COUNT)
        self.evaluations += 1
        self.last_call_was_elsewhere = False
        if self._null_space:
            self._keep_null_component()
        self.call(self.snes.computeFunction, self.x, self.function)
        members = self.members
        if members.domain_error:
            self._domain_errors.append(self.evaluations)
        if members.reason:
            self._heed_reason()

    def _keep_null_component(self) -> None:
        """As Newton's steps do. Programs fix a pressure's constant by it, and check that."""
        x = self.x
        np.subtract(x.array_r, self._first_x, x.array)
        self._null_space.remove(x)
        np.add(x.array_r, self._first_x, x.array)

    def revisit(self) -> None:
        """Make sure that the last call of F was at the solution Vec."""
        if self.last_call_was_elsewhere:
            self.evaluate()

    def objective(self) -> float | None:
        """At the solution Vec, if the SNES has one."""
        if not capi.get("SNESGetObjective", self.snes, after=1):
            return None
        return float(self.call_together(self.snes.computeObjective, self.x))

    def call_monitors(self, iteration: int, norm: float) -> None:
        if self.members.monitor or self._checks_each_call:
            self.call(self.snes.monitor, iteration, norm)

    def call_update_hook(self, iteration: int) -> None:
        self.call(newtonls.call_update_hook, self.members.update_hook, self.snes, iteration)
        self._heed_reason()
        if self.layout.is_standard:
            self.x_array = self.x.array  # it may have given x other memory

    def _heed_reason(self) -> None:
        reason = self.members.reason
        if reason < 0:  # the callback has set it, perhaps on this rank alone
            self.stopped_by_user = True
            self.layout.ranks.hold(Failure(reason))

    def call(self, callback: Callable[..., Any], *arguments: Any) -> None:
        """Run user code. What it raises comes out, on every rank, by the next reduction."""
        try:
            self._run(callback, *arguments)
        except BaseException as error:
            held = self._tidy_up(error)
        else:
            if self._checks_each_call:  # before PETSc's own checks find the ranks out of step
                self.layout.ranks.check()
            return
        self.layout.ranks.hold(held)
        if self._checks_each_call:
            self._catch_up(callback)
            self.layout.ranks.check()

    def call_together(self, callback: Callable[..., Any], *arguments: Any) -> Any:
        """Run what communicates, and so can only raise on all ranks or on none."""
        if self._checks_each_call:
            results = []
            self.call(lambda: results.append(callback(*arguments)))
            return results[0]
        try:
            return self._run(callback, *arguments)
        except Exception as error:
            held = self._tidy_up(error)
        raise held

    def counting(self, callback: Callable[..., Any], *arguments: Any) -> Any:
        """The same for a part of PETSc that may evaluate F by itself."""
        counted = self.snes.getFunctionEvaluations()
        result = self.call_together(callback, *arguments)
        self.evaluations += self.snes.getFunctionEvaluations() - counted
        return result

    def _tidy_up(self, error: BaseException) -> BaseException:
        original = compat.original_exception(error)
        locks.unlock(self.x)
        locks.unlock_argument(original)
        return original

    def _catch_up(self, callback: Callable[..., Any]) -> None:
        """With what the other ranks call after it, which a debugging PETSc makes collective."""
        # This library lets go of the interpreter, so that the alarm of `Ranks` can go off.
        library = ctypes.CDLL(PETSc.__file__)
        if callback == self.snes.computeJacobian:
            library.KSPSetReusePreconditioner(c_void_p(self.snes.getKSP().handle), False)
        elif callback == self.snes.computeFunction and self.b is not None:
            parts = [(name, capi.Real) for name in (("real", "imag") if IS_COMPLEX else ("real",))]
            minus_one = type("Scalar", (ctypes.Structure,), {"_fields_": parts})(-1.0)
            library.VecAXPY(c_void_p(self.function.handle), minus_one, c_void_p(self.b.handle))

    def has_left_the_domain(self, reason: int) -> bool:
        """Whether a domain error that the user flagged is behind this failure."""
        flagged, last = self._domain_errors, self.evaluations
        if reason == compat.DIVERGED_NAN:
            # The two probes of AAoptD share a reduction, so NaN may be noticed one call late.
            return self.layout.ranks.any(bool(flagged) and flagged[-1] >= last - 1)
        return self.layout.ranks.any(len(flagged) >= _CORNERED and 2 * flagged[-1] > last)
