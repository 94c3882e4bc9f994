"""Gives a program that solves with the KSP after the SNES the Jacobian that it expects there."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from .._host import capi, matrices
from .._host.layout import Layout
from .linear import Linear

VECTORS = 1


class Afterwards:
    """A PC that is older than its matrix needs no help: PETSc sets it up when it is next used."""

    def __init__(self, layout: Layout, linear: Linear) -> None:
        self._linear, self._root = linear, layout.new_vec()
        self._matrix_is_old = self.program_uses_ksp = False

    def note(self, root: PETSc.Vec, matrix_is_old: bool) -> None:
        self._matrix_is_old = matrix_is_old
        if matrix_is_old:
            root.copy(self._root)

    def watch(self, snes: Any) -> None:
        """Until the next solve of the SNES."""
        # No reference to the SNES or a matrix may outlast the solve. PETSc destroys them in order.
        handle, left_as = snes.handle, self._states(snes)

        def before_linear_solve(*_: int) -> None:
            ksp, snes = self._linear.ksp, capi.wrap(handle)
            self._linear.hooks.remove()
            self.program_uses_ksp = True
            if self._matrix_is_old and self._states(snes) == left_as:
                snes.computeJacobian(self._root, *snes.getJacobian()[:2])
            self._matrix_is_old = False
            ksp.setOperators(*ksp.getOperators())

        self._linear.hooks.install(before_linear_solve)

    def _states(self, snes: Any) -> tuple[int, ...]:
        return matrices.states(self._linear.ksp, *snes.getJacobian()[:2])
