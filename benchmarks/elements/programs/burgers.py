"""Viscous Burgers flow by quadratic elements, with a new SNES for each time step, and LU."""

import numpy as np
import ufl
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, cells(26, 2), cells(26, 2))
space = fem.functionspace(square, ("P", 2, (2,)))
u, before, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
u.interpolate(lambda x: (np.sin(np.pi * x[0]), 0.3 * np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])))
rate = (u - before) * 30 + ufl.grad(u) * u
weak = (ufl.dot(rate, v) + 0.01 * ufl.inner(ufl.grad(u), ufl.grad(v))) * ufl.dx
options = {"ksp_type": "preonly", "pc_type": "lu"} | STRICT
for _ in range(15):
    before.x.array[:] = u.x.array
    NonlinearProblem(weak, u, petsc_options_prefix="burgers_", petsc_options=options).solve()
