"""What a vector can do, and the one reduction. It knows NumPy and MPI, but not PETSc."""
