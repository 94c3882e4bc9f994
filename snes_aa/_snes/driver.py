"""One solve: the one place that answers a method's requests, and tests and shows its iterates."""

from __future__ import annotations

import contextlib
import math
from typing import Any, Callable, ClassVar

import numpy as np

from .._host import jacobian, locks, monitor
from .._host.compat import Reason
from .._host.line_search import LineSearch
from .._host.newton_by_differences import newton_step
from .._host.problem import Problem
from .._methods.formulas import push
from .._methods.protocol import Ask, Asking, Move
from .._methods.record import Record
from .._space.entries import unwrap
from .._space.ranks import End, Failure
from .._space.space import Vector
from .finishing import Finishing
from .stopping import Stopping
from .workspace import Workspace

_DEAD_ENDS = Failure.LINEAR_SOLVE, Failure.LINE_SEARCH, Failure.LOCAL_MIN


def solve(problem: Problem, workspace: Workspace, records: list[Record]) -> None:
    """A matrix from far off the way can defeat the KSP, or mislead. The first one may not."""
    Driver(problem, workspace, records).run()
    start, members = problem.start_before_renewals, problem.members
    is_textbook = workspace.settings.pc == "updated" and workspace.settings.scale is not None
    if start is None or members.reason not in _DEAD_ENDS or is_textbook:
        return
    if not problem.space.ranks.any(problem.stopped_by_user):
        start.copy(problem.x)
        problem.keeps_first_matrix, members.reason = True, Reason.ITERATING
        problem.snes.setIterationNumber(0)
        jacobian.forget_failure(problem.snes)
        records.clear()
        Driver(problem, workspace, records).run()


class Driver:
    def __init__(self, problem: Problem, workspace: Workspace, records: list[Record]) -> None:
        self._problem, self._workspace, self._records = problem, workspace, records
        self._has_post_check = workspace.key.post_check

    def run(self) -> None:
        """Run to a converged reason. However it ends, x is an outer iterate and F belongs to it."""
        problem, workspace, history = self._problem, self._workspace, self._workspace.store.history
        was_inherited = bool(history.slots)
        iterates = workspace.iterates(problem)
        try:
            with np.errstate(all="ignore"):  # the norms reveal what is not finite
                try:
                    iterates.begin(iterates.g.residual())
                except End as end:
                    reason, norm = problem.explain(end.reason), math.inf
                else:
                    method = workspace.moves(iterates)
                    if detour := workspace.detour(problem):
                        method = detour.moves(problem, method, self._next_move)
                    with contextlib.closing(method):
                        reason, norm = self._solve(method)
        except BaseException:
            locks.unlock(
                problem.solution, problem.function, unwrap(problem.update), *problem.space.vecs
            )
            history.clear()
            if hasattr(iterates, "norms"):
                problem.current.restore()
            raise
        reuses = workspace.settings.reuse and reason > 0
        if not (reuses and workspace.pauses.keep(was_inherited, problem.evaluations)):
            history.clear()
        problem.snes.setFunctionNorm(norm)
        problem.members.reason = reason

    def _solve(self, method: Asking[None]) -> tuple[int, float]:
        problem = self._problem
        stopping = Stopping(problem)
        try:
            reason = self._iterate(method, stopping)
            problem.space.ranks.check()
        except End as end:
            reason = problem.explain(end.reason)
            problem.current.restore()
        problem.members.reason, norm = Reason.ITERATING, problem.current.shown.residual
        if stopping.finishing:
            reason, norm = stopping.finishing.conclude(reason, norm)
        problem.is_solved = reason > 0
        if reason < 0 and problem.best and len(best := problem.best.point()) == 2:
            problem.place(*best)
            norm = problem.best.norm
        return reason, norm

    def _iterate(self, method: Asking[None], stopping: Stopping) -> int:
        problem, records, monitors = self._problem, self._records, self._workspace.settings.monitor
        snes, members, notes, finishing = problem.snes, problem.members, problem.notes, None
        iteration, move = 0, Move()
        while True:
            residual, members.x_norm, members.step_norm = problem.current.shown
            snes.setIterationNumber(iteration)
            snes.setFunctionNorm(residual)
            snes.logConvergenceHistory(residual, problem.linear_iterations)
            problem.linear_iterations = 0
            ours, alarm = (members.reason, 0) if members.reason else stopping.test(iteration, move)
            members.reason, residual = ours, problem.current.shown.residual
            problem.call_monitors(iteration, residual)
            if monitors and iteration:
                monitor.show(snes, monitors, records[-1])
            if reason := members.reason:  # a monitor may have set one
                problem.stopped_by_user |= reason != ours
                return problem.explain(reason)
            if members.update_hook:
                self._call_update_hook(iteration)
            if finishing and finishing.has_waited():
                raise Failure(Failure.LOCAL_MIN)  # as to the fields; the success is kept

            move = self._next_move(method, alarm if iteration else None)
            iteration += 1
            if move.note:
                notes.append(move.note)
            stopping.confirm()
            if problem.watch and not finishing and problem.g.hides_fields:
                finishing = Finishing(problem, problem.watch, bool(monitors), self._workspace.warn)
                stopping.finishing = finishing
            if finishing:
                finishing.see_iterate()
            note = ", ".join(notes)
            records.append(Record(iteration, *move[:4], problem.evaluations, move.scale, note))
            notes.clear()

    def _next_move(self, method: Asking[None], alarm: int | None) -> Move:
        """Answer the method's requests until it has made the next iterate."""
        request = method.send(alarm)
        while type(request) is not Move:
            try:
                answer = self._ANSWERS[request](self)
            except Failure as failure:
                request = method.throw(failure)
            else:
                request = method.send(answer)
        return request

    def _candidate(self) -> Vector:
        problem = self._problem
        if self._has_post_check:  # the user may correct the new point, as under `anderson`
            previous = self._workspace.store.vectors["previous x"]
            problem.current.x.copy(previous)
            problem.update.waxpy(-1, previous, problem.x)
            vecs = map(unwrap, (previous, problem.update, problem.x))
            problem.call(LineSearch(problem.snes).post_check, *vecs)
        return problem.g.residual()

    def _r_of_iterate(self) -> None:
        iterates, g = self._problem.current, self._problem.g
        if g.update():
            iterates.forget_r()
        iterates.lacks_r = False
        push(iterates.history, iterates.x, g.r_after_residual())

    _ANSWERS: ClassVar[dict[Ask, Callable[[Driver], Any]]] = {
        Ask.CANDIDATE: _candidate,
        Ask.RESIDUAL: lambda self: self._problem.g.residual(),
        Ask.R: lambda self: self._problem.g.r(),
        Ask.R_AFTER_RESIDUAL: lambda self: self._problem.g.r_after_residual(),
        Ask.R_OF_ITERATE: _r_of_iterate,
        Ask.OBJECTIVE: lambda self: self._problem.objective(),
        Ask.NEWTON_STEP: lambda self: newton_step(self._problem),
    }

    def _call_update_hook(self, iteration: int) -> None:
        """If it writes to the solution or function Vec, its point is the newest iterate."""
        problem, iterates, space = self._problem, self._problem.current, self._problem.space
        problem.call_update_hook(iteration)

        def changes() -> Any:
            for now, before in ((problem.x, iterates.x), (problem.f, iterates.f)):
                space.spare.waxpy(-1, before, now)
                yield space.spare, space.spare

        if any(space.dots(changes())):
            iterates.take(iterates.measure(self._candidate()))
