"""Eddy currents in iron that saturates, over a cycle: CG with hypre."""

import numpy as np
import ufl
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

core = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [0.1, 0.1]], [cells(130, 2)] * 2)
space = fem.functionspace(core, ("P", 1))
a, before, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
x, current = ufl.SpatialCoordinate(core), fem.Constant(core, 0.0)
reluctivity = 400 + 100 * ufl.dot(ufl.grad(a), ufl.grad(a)) ** 2
coil = ufl.exp(-((x[0] - 0.05) ** 2 + (x[1] - 0.05) ** 2) / 2e-4)
weak = (1e5 * (a - before) / 1e-3 - current * coil) * v
weak += reluctivity * ufl.dot(ufl.grad(a), ufl.grad(v))
core.topology.create_connectivity(1, 2)
edge = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(core.topology))
problem = NonlinearProblem(
    weak * ufl.dx(metadata={"quadrature_degree": 2}),
    a,
    bcs=[fem.dirichletbc(0.0, edge, space)],
    petsc_options_prefix="iron_",
    petsc_options={"ksp_type": "cg", "pc_type": "hypre"} | STRICT,
)
for step in range(1, 26):
    current.value = 6e6 * np.sin(step / 4)
    before.x.array[:] = a.x.array
    problem.solve()
