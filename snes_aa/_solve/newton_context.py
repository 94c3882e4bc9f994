"""The life cycle of a SNES type that stands in for `newtonls`."""

from __future__ import annotations

from typing import Any, Callable, ClassVar

from petsc4py import PETSc

from .._host import compat, jacobian, line_search, locks, newtonls, sharing
from .context import Solver


class NewtonSolver(Solver):
    """It has the limits, the matrices and the line search of `newtonls`."""

    _limits: ClassVar[dict[str, float]] = {}
    _make_method: Callable[..., Any]
    _method: Any = None
    _key: object = None  # what the method depends on

    def create(self, snes: PETSc.SNES) -> None:
        super().create(snes)
        line_search.default_to_backtracking(self._members)
        newtonls.loop("newtonls")  # an unsupported PETSc shows now, and no solve pays for the proof

    def setUp(self, snes: Any) -> None:
        if compat.has_left_npc(snes):
            compat.precondition_function(snes)
        super().setUp(snes)

    def _set_up_matrices(self, snes: PETSc.SNES) -> None:
        jacobian.set_up_as_newtonls(snes)

    def reset(self, snes: PETSc.SNES) -> None:
        if self._method is not None:
            self._method.destroy()
        self._method = self._key = None

    def _describe(self) -> list[str]:
        return [*self._settings.describe(), *(self._method.describe() if self._method else [])]

    def _solve(self, snes: PETSc.SNES, b: PETSc.Vec | None, x: PETSc.Vec) -> None:
        key = self._settings, x.getType(), x.getOwnershipRanges().tobytes(), snes.getKSP().handle
        if key != self._key:
            self.reset(snes)
            jacobian.set_up_as_newtonls(snes)  # our type may be newer than the set-up
            self._method, self._key = self._make_method(self._settings, snes, x), key
        self.records = []
        view, ranks = self._members, self._method.layout.ranks
        # Under -snes_error_if_not_converged, SNESSolve raises once we have returned.
        # Not by `members.lend`: entering a context manager shows in the time of a tiny solve.
        raises, view.raises = view.raises, False
        try:
            if ranks.parallel:
                with sharing.exceptions(snes, ranks):
                    self._method.solve(snes, view, x, self.records)
            else:
                self._method.solve(snes, view, x, self.records)
        except BaseException as error:
            self.reset(snes)
            locks.unlock(x, snes.getFunction()[0])
            locks.unlock_argument(compat.original_exception(error))
            locks.discard_work_vectors(snes)
            raise
        finally:
            view.raises = raises
