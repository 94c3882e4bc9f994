"""PETSc's own loop for bounds. It keeps data of its own, and so runs on an inner SNES.

That shares the DM, and with it the callbacks, as an NPC does.
"""

from __future__ import annotations

from contextlib import ExitStack
from ctypes import c_int, c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from . import capi, newtonls, private, sharing, stepper
from .line_search import LineSearch

_USUAL_ALPHA = capi.Real(1e-4).value
_SETTINGS = {
    "DivergenceTolerance": capi.Real,
    "MaxNonlinearStepFailures": capi.Int,
    "MaxLinearSolveFailures": capi.Int,
    "LagJacobian": capi.Int,
    "LagPreconditioner": capi.Int,
    "NormSchedule": c_int,
    "ForceIteration": c_int,
    "CheckJacobianDomainError": c_int,
    "ApplicationContext": c_void_p,
}
_OPTIONS = (
    "snes_vi_zero_tolerance",
    "snes_lag_jacobian_persists",
    "snes_lag_preconditioner_persists",
)


class ReducedSpace:
    def __init__(self, snes: Any) -> None:
        self._inner = inner = PETSc.SNES().create(snes.getComm())
        inner.setOptionsPrefix(private.SCRATCH)
        inner.setType("vinewtonrsls")
        users, ours = PETSc.Options(snes.getOptionsPrefix()), PETSc.Options(private.SCRATCH)
        for name in filter(users.hasName, _OPTIONS):
            ours[name] = users.getString(name) or None
        inner.setFromOptions()
        for name in _OPTIONS:
            ours.delValue(name)
        inner.setDM(snes.getDM())
        self._lags: dict[str, int] = {}

    def destroy(self) -> None:
        self._inner.destroy()

    def solve(self, snes: Any, bounds: list[PETSc.Vec], before_step: Callable[[], None]) -> None:
        inner: Any = self._inner
        self._copy_settings(snes)
        inner.setVariableBounds(*bounds)
        with ExitStack() as stack:
            _forward_callbacks(stack, snes, inner, before_step)
            _lend_solvers(stack, snes, inner)
            inner.solve(snes.getRhs() or None, snes.getSolution())
        _copy_counts(inner, snes)
        private.members(snes).reason = inner.getConvergedReason()

    def _copy_settings(self, snes: Any) -> None:
        inner: Any = self._inner
        for name, kind in _SETTINGS.items():
            value = capi.get(f"SNESGet{name}", snes, kind)
            if self._lags.get(name) != -2 or value != -2:  # that lag counts once
                capi.call(f"SNESSet{name}", inner, kind(value))
            self._lags[name] = value
        inner.setTolerances(*snes.getTolerances())
        inner.setMaxFunctionEvaluations(snes.getMaxFunctionEvaluations())
        capi.call("SNESSetFunction", inner, snes.getFunction()[0], None, None)
        capi.call("SNESSetJacobian", inner, *snes.getJacobian()[:2], None, None)
        inner.setSolution(snes.getSolution())


def _forward_callbacks(
    stack: ExitStack, snes: Any, inner: Any, before_step: Callable[[], None]
) -> None:
    """Those in Python get the user's own SNES, as do all monitors, tests and hooks."""
    members = private.members(snes)

    def call(_: Any, *vecs: Any, entry: Any) -> None:
        function, arguments, keywords = entry
        function(snes, *vecs, *arguments, **keywords)
        if members.domain_error:
            capi.call("SNESSetFunctionDomainError", inner)
        if members.jacobian_domain_error:
            capi.call("SNESSetJacobianDomainError", inner)
        members.domain_error = members.jacobian_domain_error = False
        heed_reason()

    def monitor(_: Any, iteration: int, norm: float) -> None:
        _copy_counts(inner, snes)
        snes.logConvergenceHistory(norm, snes.getKSP().getIterationNumber() if iteration else 0)
        members.reason = inner.getConvergedReason()
        snes.monitor(iteration, norm)
        heed_reason()

    def test(_: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        _copy_counts(inner, snes)
        return int(snes.callConvergenceTest(iteration, *norms))

    def update(_: Any, iteration: int) -> None:
        before_step()
        if members.update_hook:
            newtonls.call_update_hook(members.update_hook, snes, iteration)
            heed_reason()

    def heed_reason() -> None:
        if members.reason:
            private.members(inner).reason = members.reason

    for name in sharing.ON_EVERY_RANK:
        if entry := snes.getAttr(name):
            inner.setAttr(name, (call, (), {"entry": entry}))
    inner.setMonitor(monitor)
    inner.setUpdate(update)
    if not stepper.has_default_test(members):
        inner.setConvergenceTest(test)
    stack.callback(inner.getDict().clear)  # they would keep the user's SNES alive
    stack.callback(inner.monitorCancel)


def _lend_solvers(stack: ExitStack, snes: Any, inner: Any) -> None:
    """The KSP and the line search. They go back, since destroying `inner` would reset them."""
    search, own_search = LineSearch(snes), LineSearch(inner).handle
    stack.callback(inner.setKSP, inner.getKSP())
    inner.setKSP(snes.getKSP())
    inner.setUp()
    capi.call("SNESSetUpMatrices", snes)  # multigrid is to ask this SNES for its coarse matrices
    capi.call("PetscObjectCompose", inner, b"own_line_search", own_search)
    stack.callback(capi.call, "SNESSetLineSearch", inner, own_search)
    stack.callback(capi.call, "SNESLineSearchSetSNES", search.handle, snes)
    stack.callback(capi.call, "SNESLineSearchSetVIFunctions", search.handle, None, None, None)
    capi.call("SNESSetLineSearch", inner, search.handle)
    capi.call("SNESLineSearchSetSNES", search.handle, inner)
    has_alpha = PETSc.Options(snes.getOptionsPrefix()).hasName("snes_linesearch_alpha")
    if search.kind() == "bt" and not has_alpha:  # that type asks for no more than a decrease
        alpha = capi.get("SNESLineSearchBTGetAlpha", search.handle, capi.Real)
        if alpha == _USUAL_ALPHA:
            capi.call("SNESLineSearchBTSetAlpha", search.handle, capi.Real(0))
            stack.callback(capi.call, "SNESLineSearchBTSetAlpha", search.handle, capi.Real(alpha))


def _copy_counts(inner: Any, snes: Any) -> None:
    source, target = private.members(inner), private.members(snes)
    for name in ("linear_iterations", "linear_failures", "step_failures", "x_norm", "step_norm"):
        setattr(target, name, getattr(source, name))
    target.evaluations = source.evaluations
    snes.setIterationNumber(inner.getIterationNumber())
    snes.setFunctionNorm(inner.getFunctionNorm())
    inner.getSolutionUpdate().copy(snes.getSolutionUpdate())
