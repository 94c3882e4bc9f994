"""One solve: the loop that every SNES type runs, around the step of a strategy."""

from __future__ import annotations

import math

import numpy as np
from petsc4py import PETSc

from .._core.record import Record
from .._host import jacobian, locks
from .._host.compat import Reason
from .._host.layout import Array
from .._host.problem import Failure, Problem
from .._iterates.iterates import Iterates
from .._iterates.protocol import Run
from .stopping import Stopping
from .workspace import Workspace

_DEAD_ENDS = Reason.DIVERGED_LINEAR_SOLVE, Reason.DIVERGED_LINE_SEARCH, Reason.DIVERGED_LOCAL_MIN


def solve(problem: Problem, workspace: Workspace, records: list[Record]) -> None:
    """A matrix from far off the way can defeat the KSP, or mislead. The first one may not."""
    _attempt(problem, workspace, records)
    start, members = problem.start_before_renewals, problem.members
    is_textbook = workspace.settings.pc == "updated" and workspace.settings.scale is not None
    if start is None or members.reason not in _DEAD_ENDS or is_textbook:
        return
    if not problem.layout.ranks.any(problem.stopped_by_user):
        problem.x.array[:], problem.keeps_first_matrix = start, True
        members.reason = Reason.ITERATING
        problem.snes.setIterationNumber(0)
        jacobian.forget_failure(problem.snes)
        records.clear()
        _attempt(problem, workspace, records)


def _attempt(problem: Problem, workspace: Workspace, records: list[Record]) -> None:
    """Run to a converged reason. However it ends, x is an outer iterate and F belongs to it."""
    window, settings = workspace.window, workspace.settings
    inherited = bool(window.slots)
    run: Run | None = None
    try:
        with np.errstate(all="ignore"):  # the norms reveal what is not finite
            try:
                run = workspace.strategy.start(workspace.first_iterate(problem))
                reason = _iterate(run, Stopping(run, window.size), records, settings.monitor)
                problem.layout.ranks.check()
            except Failure as failure:
                reason = _explain(problem, failure.reason)
                if run is not None:
                    run.iterates.restore()
            problem.members.reason = Reason.ITERATING
            reason, norm = (reason, math.inf) if run is None else run.conclude(reason)
    except BaseException:
        locks.unlock(problem.x, problem.function, problem.update, *problem.layout.vecs)
        window.clear()
        if run is not None:
            run.iterates.restore()
        raise
    reuse = settings.reuse and reason > 0
    if not (reuse and workspace.back_off.keep(inherited, problem.evaluations)):
        window.clear()
    problem.snes.setFunctionNorm(norm)
    problem.members.reason = reason


def _iterate(run: Run, stopping: Stopping, records: list[Record], monitor: bool) -> int:
    problem = run.iterates.problem
    snes, members = problem.snes, problem.members
    iteration = 0
    while True:
        norms = run.iterates.shown
        residual, members.x_norm, members.step_norm = norms
        snes.setIterationNumber(iteration)
        snes.setFunctionNorm(residual)
        snes.logConvergenceHistory(residual, problem.linear_iterations)
        problem.linear_iterations = 0
        members.reason = ours = members.reason or stopping.reason(iteration, norms)
        problem.call_monitors(iteration, residual)
        if monitor and iteration:
            indent = "  " * snes.getTabLevel()
            PETSc.Sys.Print(f"{indent}{records[-1]}", comm=snes.getComm())
        reason: int = members.reason  # a monitor may have set one
        if reason:
            problem.stopped_by_user |= reason != ours
            return _explain(problem, reason)
        if members.update_hook:
            problem.call_update_hook(iteration)
            if _has_changed(run.iterates):
                run.iterates.advance()

        fit, beta, scale, note = run.advance()
        iteration += 1
        evaluations = problem.evaluations
        records.append(
            Record(iteration, fit.window, beta, fit.gain, fit.condition, evaluations, scale, note)
        )


def _explain(problem: Problem, reason: int) -> int:
    """Only DIVERGED_FUNCTION_DOMAIN makes TS try a shorter step, whatever its other settings."""
    if reason < 0 and problem.has_left_the_domain(reason):
        return Reason.DIVERGED_FUNCTION_DOMAIN
    return reason


def _has_changed(iterates: Iterates) -> bool:
    """Whether the update hook has written to the solution or function Vec."""

    def changed(scratch: Array, x: Array, f: Array, saved_x: Array, saved_f: Array) -> Array:
        changes = np.subtract(x, saved_x, scratch).any() or np.subtract(f, saved_f, scratch).any()
        return np.array([changes], float)

    problem = iterates.problem
    arrays = (problem.x.array_r, problem.function.array_r, *iterates.saved())
    return bool(problem.layout.reduce(changed, *arrays)[0])
