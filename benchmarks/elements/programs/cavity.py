"""A lid starts to drive a cavity at Re = 200: Taylor–Hood elements, backward Euler, MUMPS."""

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from common import MUMPS, STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, cells(32, 2), cells(32, 2))
cell = square.basix_cell()
space = fem.functionspace(
    square, mixed_element([element("P", cell, 2, shape=(2,)), element("P", cell, 1)])
)
state, before = fem.Function(space), fem.Function(space)
(u, p), (v, q), u_before = ufl.split(state), ufl.TestFunctions(space), ufl.split(before)[0]
rate = (u - u_before) / 0.05 + ufl.grad(u) * u
stress = ufl.grad(u) / 200 - p * ufl.Identity(2)
weak = (ufl.dot(rate, v) + ufl.inner(stress, ufl.grad(v)) - ufl.div(u) * q) * ufl.dx

velocities, pressures = space.sub(0).collapse()[0], space.sub(1).collapse()[0]
lid = fem.Function(velocities)
lid.interpolate(lambda x: (np.isclose(x[1], 1) * 4 * x[0] * (1 - x[0]), 0 * x[0]))
square.topology.create_connectivity(1, 2)
edges = mesh.exterior_facet_indices(square.topology)
walls = fem.locate_dofs_topological((space.sub(0), velocities), 1, edges)
corner = fem.locate_dofs_geometrical((space.sub(1), pressures), lambda x: x[0] + x[1] < 1e-9)
conditions = [
    fem.dirichletbc(lid, walls, space.sub(0)),
    fem.dirichletbc(fem.Function(pressures), corner, space.sub(1)),
]
problem = NonlinearProblem(
    weak, state, bcs=conditions, petsc_options_prefix="cavity_", petsc_options=MUMPS | STRICT
)
for _ in range(30):
    problem.solve()
    before.x.array[:] = state.x.array
