"""`python -m snes_aa`. Only `replace` and `tally` may load PETSc, and only after the program has."""
