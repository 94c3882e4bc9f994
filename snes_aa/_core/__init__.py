"""The paper's methods and their window. They know no PETSc, and never call F.

A method yields a point and is sent its residual. The SNES types and `Accelerator` drive it.
"""
