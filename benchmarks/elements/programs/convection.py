"""Natural convection in a heated cavity, at a Rayleigh number of 10⁵: three fields, MUMPS."""

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from common import MUMPS, STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, cells(22, 2), cells(22, 2))
cell = square.basix_cell()
parts = [element("P", cell, 2, shape=(2,)), element("P", cell, 1), element("P", cell, 2)]
space = fem.functionspace(square, mixed_element(parts))
state, before = fem.Function(space), fem.Function(space)
(u, p, heat), (v, q, s), old = ufl.split(state), ufl.TestFunctions(space), ufl.split(before)
weak = ufl.dot((u - old[0]) / 1e-3 + ufl.grad(u) * u, v) - 0.71e5 * heat * v[1]
weak += 0.71 * ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - (ufl.div(u) + 1e-9 * p) * q
weak += ((heat - old[2]) / 1e-3 + ufl.dot(u, ufl.grad(heat))) * s
weak += ufl.dot(ufl.grad(heat), ufl.grad(s))

velocities, temperatures = space.sub(0).collapse()[0], space.sub(2).collapse()[0]
wall_heat = fem.Function(temperatures)
wall_heat.interpolate(lambda x: 0.5 - x[0])
square.topology.create_connectivity(1, 2)
edges = mesh.exterior_facet_indices(square.topology)
walls = fem.locate_dofs_topological((space.sub(0), velocities), 1, edges)
sides = fem.locate_dofs_geometrical(
    (space.sub(2), temperatures), lambda x: abs(x[0] - 0.5) > 0.4999
)
conditions = [
    fem.dirichletbc(fem.Function(velocities), walls, space.sub(0)),
    fem.dirichletbc(wall_heat, sides, space.sub(2)),
]
problem = NonlinearProblem(
    weak * ufl.dx, state, bcs=conditions, petsc_options_prefix="air_", petsc_options=MUMPS | STRICT
)
for _ in range(30):
    problem.solve()
    np.copyto(before.x.array, state.x.array)
