"""One solve: the loop that every SNES type runs, around the step of our method."""

from __future__ import annotations

import math

import numpy as np
from petsc4py import PETSc

from . import capi
from .auto import Adaptive
from .iterates import Iterates
from .paper import PaperMethod
from .problem import Failure, Problem
from .record import Record
from .space import Array
from .stopping import Stopping
from .workspace import Workspace


def solve(
    problem: Problem, workspace: Workspace, iterates: Iterates, records: list[Record]
) -> None:
    """Run to a converged reason. However it ends, x is an outer iterate and F belongs to it."""
    snes, history, settings = problem.snes, workspace.history, workspace.settings
    method: Adaptive | PaperMethod | None = None
    inherited = bool(history.slots)
    try:
        with np.errstate(all="ignore"):  # the norms reveal what is not finite
            try:
                iterates.advance()
                if workspace.storage is None:
                    method = Adaptive(iterates, settings, workspace.landmarks)
                else:
                    method = PaperMethod(iterates, settings, workspace.storage)
                reason = _iterate(iterates, method, records, settings.monitor)
            except Failure as failure:
                reason = failure.reason
                history.clear()
                iterates.restore()
            problem.space.ranks.check()
    except BaseException:
        workspace.unlock(problem)
        history.clear()
        iterates.restore()
        raise
    norm = math.inf if iterates.norms is None else iterates.norms.residual
    if reason < 0 and isinstance(method, Adaptive):
        norm = method.stalls.restore_best()
    reuse = settings.reuse and reason > 0
    if not (reuse and workspace.ledger.keep(inherited, problem.evaluations)):
        history.clear()
    snes.setFunctionNorm(norm)
    snes.setConvergedReason(reason)


def _iterate(
    iterates: Iterates, method: Adaptive | PaperMethod, records: list[Record], monitor: bool
) -> int:
    problem = iterates.problem
    snes = problem.snes
    stopping = Stopping(iterates)
    update_hook = capi.update_hook(snes)
    iteration = 0
    while True:
        norms = iterates.norms
        assert norms is not None
        snes.setIterationNumber(iteration)
        snes.setFunctionNorm(norms.residual)
        snes.logConvergenceHistory(norms.residual, problem.linear_iterations)
        problem.linear_iterations = 0
        snes.setConvergedReason(stopping.reason(iteration, norms))
        problem.call(snes.monitor, iteration, norms.residual)
        if monitor and iteration:
            indent = "  " * snes.getTabLevel()
            PETSc.Sys.Print(f"{indent}{records[-1]}", comm=snes.getComm())
        reason: int = snes.getConvergedReason()  # a monitor may have set one
        if reason:
            return reason
        if update_hook is not None:
            problem.call(update_hook, iteration)
            if _has_changed(iterates):
                iterates.advance()

        fit, beta, note = method.advance()
        iteration += 1
        figures = fit.window, beta, fit.gain, fit.condition, problem.evaluations, method.scale.value
        records.append(Record(iteration, *figures, note))


def _has_changed(iterates: Iterates) -> bool:
    """Whether the update hook has written to the solution or function Vec."""

    def changed(scratch: Array, x: Array, f: Array, saved_x: Array, saved_f: Array) -> Array:
        changes = np.subtract(x, saved_x, scratch).any() or np.subtract(f, saved_f, scratch).any()
        return np.array([changes], float)

    problem = iterates.problem
    arrays = (problem.x.array_r, problem.function.array_r, *iterates.saved())
    return bool(problem.space.reduce(changed, *arrays)[0])
