"""A matrix for a program that asks its SNES for one, under a type that never uses it.

Programs set null spaces on it, and a few assemble it. Under `anderson` they find none, and crash.
"""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from . import capi, compat, jacobian, private

_SMALL = 20_000  # unknowns; up to here the DM's own matrix costs little
_MARK = "snes_aa_is_empty"


def provide(snes: Any) -> None:
    """If the program has supplied a function for it, but no matrix."""
    view = private.members(snes)
    if view.operator or view.matrix or not jacobian.function_of(snes):
        return
    dm, function = snes.getDM(), snes.getFunction()[0]
    if dm.getType() != "shell" and function.getSize() <= _SMALL:
        capi.call("SNESSetUpMatrices", snes)
        return
    matrix = _empty(dm, function)
    matrix.setAttr(_MARK, True)
    capi.call("SNESSetJacobian", snes, matrix, matrix, None, None)
    matrix.destroy()


def _empty(dm: Any, like: PETSc.Vec) -> Any:
    """It grows as it is filled. DMSetMatrixPreallocateSkip does so only for a DMDA, from 3.19."""
    matrix: Any = PETSc.Mat().create(like.getComm())
    matrix.setSizes((like.getSizes(),) * 2, bsize=like.getBlockSize())
    matrix.setType("aij")
    if not compat.MATRICES_GROW_BY_HASHING:
        matrix.setPreallocationNNZ(0)
    matrix.setUp()
    matrix.setOption(matrix.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    capi.call("MatSetDM", matrix, dm)
    if dm.getType() == "da":
        starts, sizes = dm.getGhostCorners()
        matrix.setLGMap(dm.getLGMap(), dm.getLGMap())
        dimensions, corner = ((capi.Int * 3)(*values) for values in (sizes, starts))
        dimension, fields = capi.Int(dm.getDim()), capi.Int(dm.getDof())
        capi.call("MatSetStencil", matrix, dimension, dimensions, corner, fields)
    return matrix


def withdraw(snes: Any) -> None:
    """Take an unused matrix away, so that a later type which needs one gets the DM's."""
    view = private.members(snes)
    if not view.matrix or view.operator != view.matrix:
        return
    matrix = capi.wrap(view.matrix)
    is_unused = matrix.getAttr(_MARK) and not (matrix.assembled or matrix.getNullSpace())
    matrix.destroy()  # our reference alone
    if is_unused:
        private.destroy_matrices(snes)
