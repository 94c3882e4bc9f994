"""With bounds, M acts on the free entries, as in `vinewtonrsls`."""

from __future__ import annotations

from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host.jacobian import Jacobian
from .._iterates.iterates import Iterates


class ActiveSet:
    """The entries that rest on a bound, pushed against it by F. There r is 0."""

    def __init__(self) -> None:
        self._held: Any = None

    @staticmethod
    def _find(iterates: Iterates) -> Any:
        return np.flatnonzero((iterates.window.r == 0) & (iterates.saved()[1] != 0))

    def has_changed(self, iterates: Iterates) -> bool:
        return iterates.problem.on_any_rank(not np.array_equal(self._find(iterates), self._held))

    def restrict(self, iterates: Iterates, jacobian: Jacobian) -> None:
        """Give the KSP a copy of the new matrix, in which those entries stand alone."""
        self._held = self._find(iterates)
        rows = (self._held + iterates.problem.layout.first).astype(PETSc.IntType)
        is_matrix_free = jacobian.operator.getType() in ("mffd", "shell", "python")
        same = is_matrix_free or jacobian.operator == jacobian.matrix
        copies = [mat.duplicate(copy=True) for mat in (jacobian.operator, jacobian.matrix)[same:]]
        for copy in copies:
            copy.zeroRowsColumns(rows, 1.0)
        jacobian.ksp.setOperators(copies[0], copies[-1])
        for copy in copies:
            copy.destroy()

    def hold(self, step: PETSc.Vec) -> None:
        """An inexact solve leaves something in them."""
        step.array[self._held] = 0
