"""What the SNES's matrices and PC tell of themselves."""

from __future__ import annotations

import re
from ctypes import c_int
from typing import Any

from . import capi

_STORED = re.compile("(seq|mpi)(aij|baij|sbaij|dense|sell)")  # the types that hold their entries


def holds_entries(matrix: Any) -> bool:
    """Such a matrix changes only when it is written to, and has a diagonal."""
    if matrix.getType() == "nest":
        return all(holds_entries(block) for block in _blocks(matrix))
    return bool(_STORED.match(matrix.getType())) and not capi.get("MatGetFactorType", matrix, c_int)


def nonzeros(matrix: Any) -> float:
    if matrix.getType() == "nest":
        return sum(nonzeros(block) for block in _blocks(matrix))
    if not holds_entries(matrix):
        return 0.0
    return float(matrix.getInfo(matrix.InfoType.GLOBAL_SUM)["nz_used"])


def _blocks(nest: Any) -> list[Any]:
    rows, columns = nest.getNestSize()
    blocks = (nest.getNestSubMatrix(i, j) for i in range(rows) for j in range(columns))
    return [block for block in blocks if block]


def factorization(pc: Any) -> tuple[float, float] | None:
    """The entries and the flops of MUMPS's factors. What it logs in PETSc varies by version."""
    if pc.getFactorSolverType() != "mumps":
        return None
    factor = pc.getFactorMatrix()
    entries = factor.getMumpsInfog(29)  # in millions, if negative
    return max(entries, -1e6 * entries), factor.getMumpsRinfog(3)


def hierarchy_nonzeros(pc: Any) -> float:
    """On all levels of a multigrid PC; 0 for another."""
    if pc.getType() not in ("mg", "gamg"):
        return 0.0
    levels = range(pc.getMGLevels())
    return sum(nonzeros(pc.getMGSmoother(level).getOperators()[1]) for level in levels)
