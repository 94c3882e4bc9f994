"""The life cycle of a SNES type that stands in for `newtonls`."""

from __future__ import annotations

import sys
from typing import Any, Callable, ClassVar

from petsc4py import PETSc

from .._host import bounds, compat, jacobian, locks, newtonls, private, sharing
from .._host.line_search import LineSearch
from .._host.vectors import shape_of
from .context import Solver


class NewtonSolver(Solver):
    """It has the limits, the matrices and the line search of `newtonls`."""

    _limits: ClassVar[dict[str, float]] = {}
    _warnings: ClassVar[set[str]] = set()  # that this process has printed
    _make_method: Callable[..., Any]
    _method: Any = None
    _key: object = None  # what the method depends on
    _unsupported = ""  # why this PETSc gets its own Newton

    def create(self, snes: PETSc.SNES) -> None:
        LineSearch(snes).default_to_backtracking()
        try:
            private.check_for_newton()
        except private.Unsupported as error:
            self._unsupported = str(error)
        else:
            super().create(snes)

    def setFromOptions(self, snes: PETSc.SNES) -> None:
        if not self._unsupported:
            super().setFromOptions(snes)

    def setUp(self, snes: Any) -> None:
        if compat.has_left_npc(snes):
            compat.precondition_function(snes)
        if self._unsupported:
            self._fall_back(snes)
        else:
            super().setUp(snes)

    def _fall_back(self, snes: PETSc.SNES) -> None:
        kind = "vinewtonrsls" if bounds.are_visible(snes) else "newtonls"
        if self._unsupported not in self._warnings and snes.getComm().rank == 0:
            print(f"warning: {self._unsupported}; {kind} solves instead", file=sys.stderr)
        self._warnings.add(self._unsupported)
        newtonls.change_type(snes, kind)
        snes.setUp()

    def _set_up_matrices(self, snes: PETSc.SNES) -> None:
        jacobian.set_up_as_newtonls(snes)

    def reset(self, snes: PETSc.SNES) -> None:
        if self._method is not None:
            self._method.destroy()
        self._method = self._key = None

    @property
    def _work(self) -> tuple[float, float]:
        """The Jacobians and set-ups so far, which the launcher reports."""
        return self._method.work if self._method else (0, 0)

    @property
    def _remark(self) -> str:
        """Why the last solve was not as the settings ask, which the launcher reports."""
        return self._method.verdict.why if self._method else ""

    def _describe(self) -> list[str]:
        return [*self._settings.describe(), *(self._method.describe() if self._method else [])]

    def _solve(self, snes: Any, b: PETSc.Vec | None, x: PETSc.Vec) -> None:
        shapes = [(vec.getType(), shape_of(vec)) for vec in (x, snes.getFunction()[0])]
        key = self._settings, shapes, snes.getKSP().handle
        if key != self._key:
            self.reset(snes)
            jacobian.set_up_as_newtonls(snes)  # our type may be newer than the set-up
            self._method, self._key = self._make_method(self._settings, snes, x), key
        self.records = []
        ranks = self._method.space.ranks
        # Under -snes_error_if_not_converged, SNESSolve raises once we have returned.
        raises = snes.getErrorIfNotConverged()
        snes.setErrorIfNotConverged(False)
        try:
            if ranks.parallel:
                with sharing.exceptions(snes, ranks):
                    self._method.solve(snes, self._members, x, self.records)
            else:
                self._method.solve(snes, self._members, x, self.records)
        except BaseException as error:
            self.reset(snes)
            locks.unlock(x, snes.getFunction()[0])
            locks.unlock_argument(compat.original_exception(error))
            locks.discard_work_vectors(snes)
            snes.setErrorIfNotConverged(raises)
            snes.destroy()  # our reference alone, which the frames around a monitor would keep
            raise
        snes.setErrorIfNotConverged(raises)
