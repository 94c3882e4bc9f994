"""The user's SNES for the length of one solve: its vectors, callbacks and evaluation budget."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping
from ctypes import c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from .._methods.protocol import Solve
from .._space import entries
from .._space.ranks import Failure, Stop
from .._space.space import Vector
from . import bounds, capi, compat, locks, newtonls
from .vectors import IS_COMPLEX, VecSpace

_CORNERED = 10  # domain errors; so many, and still coming, are why a solve has got nowhere


def _null_space(snes: Any, members: Any) -> Any:
    """That of the program's Jacobian, if it has set one. Bounds take precedence."""
    if not members.operator or bounds.exist(snes, members):
        return None
    return snes.getJacobian()[0].getNullSpace() or None


class Problem(Solve):
    """F is only ever evaluated at the user's own solution Vec, into the user's own function Vec.

    Callbacks therefore see the ghosts, blocks and DM that they were written for.
    """

    space: VecSpace

    def __init__(
        self,
        snes: Any,
        members: Any,
        b: PETSc.Vec | None,
        x: PETSc.Vec,
        space: VecSpace,
        vectors: Mapping[str, Vector],
    ) -> None:
        self.snes, self.members, self.space, self.vectors = snes, members, space, vectors
        self.b, self.solution, self.function = b, x, snes.getFunction()[0]
        self.x, self.update = space.view(x), space.view(snes.getSolutionUpdate())
        self._copies_f = not space.fits(self.function)
        self.f = vectors["function"] if self._copies_f else space.view(self.function)
        self.rtol, self.atol = snes.getTolerances()[:2]
        self.notes = []
        self.linear_iterations = 0  # since the last iterate
        self.last_call_was_elsewhere = False  # of F, than at the solution Vec
        self.stopped_by_user = False  # on this rank, by setting a reason in a callback
        self.start_before_renewals: Vector | None = None  # the first x, once M is from another
        self.keeps_first_matrix = False
        self._run = compat.keep_numpy_error_state()
        self._domain_errors: list[int] = []  # the evaluations at which this rank flagged one
        self._limit = members.max_funcs if members.max_funcs >= 0 else math.inf
        self._checks_each_call = capi.IS_DEBUGGING and space.ranks.parallel
        self.has_initial_function: bool = members.has_initial_function
        self._null_space = _null_space(snes, members)
        if self._null_space:
            self.x.copy(vectors["x at the start"])
        members.has_initial_function = False
        members.step_failures = 0

    @property
    def g(self) -> Any:
        """The map of the newest iterate."""
        return self.current.g

    def place(self, x: Vector, f: Vector) -> None:
        x.copy(self.x)
        f.copy(self.f)
        self.show_f()
        self.last_call_was_elsewhere = True

    def show_f(self) -> None:
        """Call after writing to `f`, which is a copy if the function Vec is of another kind."""
        if self._copies_f:
            entries.write(self.function, entries.view(self.f))

    def _read_f(self) -> Vector:
        if self._copies_f:
            entries.write(self.f, entries.view(self.function))
        return self.f

    def require_budget(self, evaluations: int) -> None:
        if self.evaluations + evaluations > self._limit:
            raise Failure(compat.Reason.DIVERGED_FUNCTION_COUNT)

    def spend(self) -> None:
        """Count an evaluation that is about to be made, unless it would pass the limit."""
        self.require_budget(1)
        self.evaluations += 1

    def evaluate(self) -> Vector:
        """f = F(x) − b."""
        if self.has_initial_function:
            self.has_initial_function = False
            return self._read_f()
        if self.evaluations >= self._limit:
            raise Failure(compat.Reason.DIVERGED_FUNCTION_COUNT)
        self.evaluations += 1
        self.last_call_was_elsewhere = False
        if self._null_space:
            self._keep_null_component()
        self.call(self.snes.computeFunction, self.solution, self.function)
        members = self.members
        if members.domain_error:
            self._domain_errors.append(self.evaluations)
        if members.reason:
            self._heed_reason()
        return self._read_f() if self._copies_f else self.f

    def _keep_null_component(self) -> None:
        """Newton's steps keep it too. Programs fix a pressure's constant by it, and check that."""
        self.x.axpy(-1, self.vectors["x at the start"])
        self._null_space.remove(self.solution)
        self.x.axpy(1, self.vectors["x at the start"])

    def revisit(self) -> None:
        """Make sure that the last call of F was at the solution Vec."""
        if self.last_call_was_elsewhere:
            self.evaluate()

    def objective(self) -> float | None:
        """The objective at the solution Vec, if the SNES has one."""
        if not capi.get("SNESGetObjective", self.snes, after=1):
            return None
        return float(self.call_together(self.snes.computeObjective, self.solution))

    def call_monitors(self, iteration: int, norm: float) -> None:
        if self.members.monitor or self._checks_each_call:
            self.call(self.snes.monitor, iteration, norm)

    def call_update_hook(self, iteration: int) -> None:
        self.call(newtonls.call_update_hook, self.members.update_hook, self.snes, iteration)
        self._heed_reason()
        self._read_f()

    def _heed_reason(self) -> None:
        reason = self.members.reason
        if reason < 0:  # the callback has set it, perhaps on this rank alone
            self.stopped_by_user = True
            self.space.ranks.hold(Stop(reason))

    def call(self, callback: Callable[..., Any], *arguments: Any) -> None:
        """Run user code. What it raises comes out, on every rank, by the next reduction."""
        try:
            self._run(callback, *arguments)
        except BaseException as error:
            held = self._tidy_up(error)
        else:
            if self._checks_each_call:  # before PETSc's own checks find the ranks out of step
                self.space.ranks.check()
            return
        self.space.ranks.hold(held)
        if self._checks_each_call:
            self._catch_up(callback)
            self.space.ranks.check()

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
        """Run a part of PETSc that may evaluate F by itself, and count those evaluations."""
        counted = self.snes.getFunctionEvaluations()
        result = self.call_together(callback, *arguments)
        self.evaluations += self.snes.getFunctionEvaluations() - counted
        return result

    def _tidy_up(self, error: BaseException) -> BaseException:
        original = compat.original_exception(error)
        locks.unlock(self.solution)
        locks.unlock_argument(original)
        return original

    def _catch_up(self, callback: Callable[..., Any]) -> None:
        """Make the next call of the other ranks, which a debugging PETSc makes collective."""
        if callback == self.snes.computeJacobian:
            capi.waiting.KSPSetReusePreconditioner(c_void_p(self.snes.getKSP().handle), False)
        elif callback == self.snes.computeFunction and self.b is not None:
            parts = [(name, capi.Real) for name in (("real", "imag") if IS_COMPLEX else ("real",))]
            minus_one = type("Scalar", (ctypes.Structure,), {"_fields_": parts})(-1.0)
            capi.waiting.VecAXPY(c_void_p(self.function.handle), minus_one, c_void_p(self.b.handle))

    def explain(self, reason: int) -> int:
        """Blame a failure on the domain errors that the user has flagged, if they are behind it.

        Only that reason makes TS try a shorter step, whatever its other settings.
        """
        if reason >= 0:
            return reason
        flagged, last = self._domain_errors, self.evaluations
        if reason == Failure.NAN:
            # The two probes of AAoptD share a reduction, so NaN may be noticed one call late.
            is_behind = bool(flagged) and flagged[-1] >= last - 1
        else:
            is_behind = len(flagged) >= _CORNERED and 2 * flagged[-1] > last
        return compat.Reason.DIVERGED_FUNCTION_DOMAIN if self.space.ranks.any(is_behind) else reason
