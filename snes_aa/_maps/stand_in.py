"""Our own solver for a frozen M, where the program has left the SNES's KSP as PETSc made it.

That is GMRES with ILU to five digits, which on a fine grid costs more than M saves.
"""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from .._host.jacobian import Jacobian
from .._matrix import pattern
from .._matrix.differences import Unusable
from .._matrix.solver import Solver

_DEFAULT = "gmres", (1e-5, 1e-50, 1e4, 10000)  # its type and tolerances
_RESTART = 30  # iterations of GMRES; a KSP that needs no more is left to do the work


class StandIn:
    """It lasts from solve to solve. Once it has failed, the KSP has the work for good."""

    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._has_failed = False

    def forget_matrix(self) -> None:
        if self._solver:
            self._solver.destroy()

    def solve(self, snes: Any, jacobian: Jacobian, right: PETSc.Vec, out: PETSc.Vec) -> bool:
        """Returns False if the solve is left to the SNES's KSP."""
        if self._has_failed or not _is_untouched(snes, jacobian):
            return False
        prefix = snes.getOptionsPrefix() or ""
        if self._solver is None:
            if jacobian.solves_within(_RESTART, right, out):
                return True
            self._solver = Solver(f"{prefix}snes_aa_", None)
        try:
            if self._solver.ksp is None:
                self._set_matrix(self._solver, snes, jacobian.matrix)
            self._solver.solve(right, out)
        except Unusable:
            self._has_failed = True
            self.forget_matrix()
        return not self._has_failed

    @staticmethod
    def _set_matrix(solver: Solver, snes: Any, matrix: Any) -> None:
        """A copy, since SNESSetPicard refills the matrix at every evaluation of F."""
        diagonal, dm = matrix.getDiagonal(), snes.getDM()
        diagonal.abs()
        has_diagonal = diagonal.min()[1] > 0
        diagonal.destroy()
        solver.set_matrix(matrix.copy(), pattern.expected_shape(dm), has_diagonal, False)

    def describe(self) -> list[str]:
        if self._solver is None or self._has_failed:
            return []
        return [f"M is solved with {self._solver.name}, since the default KSP was slow"]


def _is_untouched(snes: Any, jacobian: Jacobian) -> bool:
    ksp, matrix = jacobian.ksp, jacobian.matrix
    if (ksp.getType(), ksp.getTolerances()) != _DEFAULT or snes.getUseEW():
        return False
    if jacobian.operator != matrix or matrix.getType() not in ("seqaij", "mpiaij"):
        return False
    chosen = tuple(f"{ksp.getOptionsPrefix() or ''}{name}_" for name in ("ksp", "pc", "sub"))
    is_chosen = any(option.startswith(chosen) for option in PETSc.Options().getAll())
    return ksp.getPC().getType() in (None, "ilu", "bjacobi") and not (
        is_chosen or matrix.getNullSpace()
    )
