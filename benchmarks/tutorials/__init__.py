"""Unchanged programs from PETSc's tutorials, under their own Newton and under our types."""
