"""`python -m snes_aa`. Only `replace` and `tally` load PETSc, and only after the program has."""
