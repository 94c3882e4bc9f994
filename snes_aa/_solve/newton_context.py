"""The life cycle of a SNES type that stands in for `newtonls`."""

from __future__ import annotations

from typing import Any, Callable, ClassVar

from petsc4py import PETSc

from .._host import compat, line_search, locks, newtonls
from .context import Solver


class NewtonSolver(Solver):
    """It has the limits and the line search of `newtonls`, and hands some solves over to it."""

    _limits: ClassVar[dict[str, float]] = {}
    _why_only_newton: Callable[..., str]
    _handed_over = ""  # why, if the last solve was

    def create(self, snes: PETSc.SNES) -> None:
        super().create(snes)
        line_search.default_to_backtracking(self._members)

    def setUp(self, snes: Any) -> None:
        if compat.has_left_npc(snes):
            compat.precondition_function(snes)
        super().setUp(snes)

    def _describe(self) -> list[str]:
        why = self._handed_over
        return super()._describe() + [f"solved as by newtonls: {why}"] * bool(why)

    def _solve(self, snes: PETSc.SNES, b: PETSc.Vec | None, x: PETSc.Vec) -> None:
        why = self._why_only_newton(snes, self._members, x, self._settings)
        if why and why != self._handed_over:
            self._require_matrix(snes)
            if self._settings.monitor:
                PETSc.Sys.Print(f"    SNES AA solves as newtonls: {why}", comm=snes.getComm())
        self._handed_over = why
        if not why:
            return super()._solve(snes, b, x)
        self.records = []
        try:
            newtonls.solve(snes)
        except BaseException as error:
            locks.unlock(x)
            locks.unlock_argument(compat.original_exception(error))
            locks.discard_work_vectors(snes)
            raise
