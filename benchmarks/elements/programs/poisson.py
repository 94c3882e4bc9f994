"""−∇·((1 + u²)∇u) = f with u = 1 + x + 2y: one solve, by GMRES with hypre."""

import ufl
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, cells(500, 2), cells(500, 2))
space = fem.functionspace(square, ("P", 1))
x = ufl.SpatialCoordinate(square)
exact = 1 + x[0] + 2 * x[1]
source = -ufl.div((1 + exact**2) * ufl.grad(exact))
u, v, edge = fem.Function(space), ufl.TestFunction(space), fem.Function(space)
weak = ((1 + u**2) * ufl.dot(ufl.grad(u), ufl.grad(v)) - source * v) * ufl.dx
edge.interpolate(lambda x: 1 + x[0] + 2 * x[1])
square.topology.create_connectivity(1, 2)
boundary = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(square.topology))
options = {
    "snes_linesearch_type": "none",
    "snes_rtol": 1e-6,
    "ksp_type": "gmres",
    "pc_type": "hypre",
}
NonlinearProblem(
    weak,
    u,
    bcs=[fem.dirichletbc(edge, boundary)],
    petsc_options_prefix="poisson_",
    petsc_options=options | STRICT,
).solve()
