"""What the programs share. Each takes one argument: a factor on its number of unknowns."""

import sys

MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
STRICT = {"snes_error_if_not_converged": True, "ksp_error_if_not_converged": True}


def cells(usual: int, dimension: int) -> int:
    """Along one side."""
    factor = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    return max(2, round(usual * factor ** (1 / dimension)))
