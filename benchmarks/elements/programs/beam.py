"""A neo-Hookean cantilever in three dimensions, bent in load steps: full Newton steps, MUMPS."""

import numpy as np
import ufl
from common import MUMPS, STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

n = cells(3, 3)
beam = mesh.create_box(
    MPI.COMM_WORLD, [[0, 0, 0], [20, 1, 1]], [6 * n, n, n], mesh.CellType.hexahedron
)
space = fem.functionspace(beam, ("P", 2, (3,)))
u, v, weight = fem.Function(space), ufl.TestFunction(space), fem.Constant(beam, 0.0)
gradient = ufl.variable(ufl.Identity(3) + ufl.grad(u))
log_volume = ufl.ln(ufl.det(gradient))
energy = 1900 * (ufl.inner(gradient, gradient) - 3 - 2 * log_volume) + 2900 * log_volume**2
dx = ufl.dx(metadata={"quadrature_degree": 4})
weak = (ufl.inner(ufl.diff(energy, gradient), ufl.grad(v)) + weight * v[2]) * dx
clamped = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
options = MUMPS | STRICT | {"snes_linesearch_type": "none", "snes_atol": 1e-8, "snes_rtol": 1e-8}
problem = NonlinearProblem(
    weak,
    u,
    bcs=[fem.dirichletbc(np.zeros(3), clamped, space)],
    petsc_options_prefix="beam_",
    petsc_options=options,
)
for step in range(1, 9):
    weight.value = 0.08 * step
    problem.solve()
