"""What the SNES's matrices and PC tell of themselves."""

from __future__ import annotations

from ctypes import c_int
from typing import Any

from . import capi

_ROW = 20.0  # nonzeros, where a matrix does not tell
_STORED = "aij", "dense", "sell"  # parts of the names of the types that hold their entries


def holds_entries(matrix: Any) -> bool:
    """Such a matrix changes only when it is written to, and has a diagonal."""
    if matrix.getType() == "nest":
        return all(holds_entries(block) for block in _blocks(matrix))
    is_factored = capi.get("MatGetFactorType", matrix, c_int)
    return any(part in matrix.getType() for part in _STORED) and not is_factored


def is_matrix_free(matrix: Any) -> bool:
    return matrix.getType() in ("mffd", "python", "shell")


def nonzeros(matrix: Any) -> float:
    if matrix.getType() == "nest":
        return sum(nonzeros(block) for block in _blocks(matrix))
    if not holds_entries(matrix):
        return _ROW * matrix.getSize()[0]
    return float(matrix.getInfo(matrix.InfoType.GLOBAL_SUM)["nz_used"])


def _blocks(nest: Any) -> list[Any]:
    rows, columns = nest.getNestSize()
    blocks = (nest.getNestSubMatrix(i, j) for i in range(rows) for j in range(columns))
    return [block for block in blocks if block]


def working_pc(ksp: Any) -> Any:
    """Inside `redundant`, the factorization has a KSP of its own, and sets itself up."""
    pc = ksp.getPC()
    if pc.getType() != "redundant":
        return pc
    return capi.wrap(capi.get("PCRedundantGetKSP", pc)).getPC()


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


def states(ksp: Any, *others: Any) -> tuple[int, ...]:
    """They change if anyone writes to one of these matrices or the KSP's, or gives it others."""
    is_set = capi.get("KSPGetOperatorsSet", ksp, c_int, after=1)
    matrices = [*others, *(ksp.getOperators() if is_set else ())]
    return tuple(n for mat in matrices if mat for n in (mat.handle, mat.stateGet()))
