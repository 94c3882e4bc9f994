"""A rigid ball is pressed into an elastic block, by a penalty, in load steps: MUMPS."""

import numpy as np
import ufl
from common import MUMPS, STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

block = mesh.create_unit_cube(MPI.COMM_WORLD, *[cells(9, 3)] * 3, mesh.CellType.hexahedron)
space = fem.functionspace(block, ("P", 1, (3,)))
u, v, depth = fem.Function(space), ufl.TestFunction(space), fem.Constant(block, 0.0)
x, strain = ufl.SpatialCoordinate(block), ufl.sym(ufl.grad(u))
stress = 8 * strain + 6 * ufl.tr(strain) * ufl.Identity(3)
gap = 1 - depth + (x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2 - x[2] - u[2]
weak = ufl.inner(stress, ufl.grad(v)) * ufl.dx + 1e4 * ufl.max_value(-gap, 0) * v[2] * ufl.ds
base = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[2], 0))
problem = NonlinearProblem(
    weak,
    u,
    bcs=[fem.dirichletbc(np.zeros(3), base, space)],
    petsc_options_prefix="contact_",
    petsc_options=MUMPS | STRICT | {"snes_linesearch_type": "none"},
)
for step in range(1, 11):
    depth.value = 0.015 * step
    problem.solve()
