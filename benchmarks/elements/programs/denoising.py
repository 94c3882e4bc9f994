"""Smoothed total variation: one solve of many damped iterations, with LU."""

import numpy as np
import ufl
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, cells(80, 2), cells(80, 2))
space = fem.functionspace(square, ("P", 1))
u, image, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
image.interpolate(
    lambda x: np.where(np.hypot(x[0] - 0.5, x[1] - 0.5) < 0.3, 1, 0)
    + 0.2 * np.sin(9e3 * x[0] ** 2 + 7e3 * x[1] ** 2)
)
slope = ufl.sqrt(ufl.dot(ufl.grad(u), ufl.grad(u)) + 1e-3)
weak = ((u - image) * v + 0.01 * ufl.dot(ufl.grad(u), ufl.grad(v)) / slope) * ufl.dx
options = {"ksp_type": "preonly", "pc_type": "lu", "snes_max_it": 1000} | STRICT
NonlinearProblem(weak, u, petsc_options_prefix="image_", petsc_options=options).solve()
