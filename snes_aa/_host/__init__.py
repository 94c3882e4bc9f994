"""The user's SNES, the ranks, PETSc's C interface, and every difference between versions."""
