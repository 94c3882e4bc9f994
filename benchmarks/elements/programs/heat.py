"""Nonlinear heat conduction in three dimensions: GMRES with hypre, under Eisenstat–Walker."""

import numpy as np
import ufl
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

cube = mesh.create_unit_cube(MPI.COMM_WORLD, *[cells(24, 3)] * 3)
space = fem.functionspace(cube, ("P", 1))
u, before, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
u.interpolate(lambda x: 1 + np.exp(-20 * ((x - 0.4) ** 2).sum(axis=0)))
weak = ((u - before) / 0.002 * v + (1 + u**2) * ufl.dot(ufl.grad(u), ufl.grad(v))) * ufl.dx
options = {"ksp_type": "gmres", "pc_type": "hypre", "snes_ksp_ew": True} | STRICT
problem = NonlinearProblem(weak, u, petsc_options_prefix="heat_", petsc_options=options)
for _ in range(15):
    before.x.array[:] = u.x.array
    problem.solve()
