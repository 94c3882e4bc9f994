"""One solve: the loop that every SNES type runs, around the step of a strategy."""

from __future__ import annotations

import math

import numpy as np
from petsc4py import PETSc

from .._host import capi
from .._host.layout import Array
from .._host.problem import Failure, Problem
from .._iterates.iterates import Iterates
from .._iterates.protocol import Run
from .record import Record
from .stopping import Stopping
from .workspace import Workspace


def solve(problem: Problem, workspace: Workspace, records: list[Record], options: bool) -> None:
    """Run to a converged reason. However it ends, x is an outer iterate and F belongs to it."""
    window, settings = workspace.window, workspace.settings
    inherited = bool(window.slots)
    run: Run | None = None
    try:
        with np.errstate(all="ignore"):  # the norms reveal what is not finite
            try:
                run = workspace.strategy.start(workspace.first_iterate(problem, options))
                reason = _iterate(
                    run, Stopping(run.iterates, window.size), records, settings.monitor
                )
            except Failure as failure:
                reason = failure.reason
                if run is not None:
                    run.iterates.restore()
            problem.layout.ranks.check()
            reason, norm = (reason, math.inf) if run is None else run.conclude(reason)
    except BaseException:
        for vec in (problem.x, problem.function, *problem.layout.vecs):
            capi.unlock(vec)
        window.clear()
        if run is not None:
            run.iterates.restore()
        raise
    reuse = settings.reuse and reason > 0
    if not (reuse and workspace.ledger.keep(inherited, problem.evaluations)):
        window.clear()
    problem.snes.setFunctionNorm(norm)
    problem.snes.setConvergedReason(reason)


def _iterate(run: Run, stopping: Stopping, records: list[Record], monitor: bool) -> int:
    iterates = run.iterates
    problem = iterates.problem
    snes = problem.snes
    update_hook = capi.update_hook(snes)
    iteration = 0
    while True:
        norms = iterates.norms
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

        fit, beta, scale, note = run.advance()
        iteration += 1
        figures = fit.window, beta, fit.gain, fit.condition, problem.evaluations, scale
        records.append(Record(iteration, *figures, note))


def _has_changed(iterates: Iterates) -> bool:
    """Whether the update hook has written to the solution or function Vec."""

    def changed(scratch: Array, x: Array, f: Array, saved_x: Array, saved_f: Array) -> Array:
        changes = np.subtract(x, saved_x, scratch).any() or np.subtract(f, saved_f, scratch).any()
        return np.array([changes], float)

    problem = iterates.problem
    arrays = (problem.x.array_r, problem.function.array_r, *iterates.saved())
    return bool(problem.layout.reduce(changed, *arrays)[0])
