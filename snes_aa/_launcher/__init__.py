"""`python -m snes_aa`. Nothing loads NumPy or PETSc before the program has."""
