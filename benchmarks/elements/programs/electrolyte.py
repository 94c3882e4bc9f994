"""Two kinds of ion gather at a charged wall: Poisson–Nernst–Planck, backward Euler, MUMPS."""

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from common import MUMPS, STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, cells(56, 2), cells(56, 2))
space = fem.functionspace(square, mixed_element([element("P", square.basix_cell(), 1)] * 3))
state, before = fem.Function(space), fem.Function(space)
for ion in range(2):
    state.sub(ion).interpolate(lambda x: np.ones(x.shape[1]))
*ions, potential = ufl.split(state)
*tests, w = ufl.TestFunctions(space)
weak = (0.005 * ufl.dot(ufl.grad(potential), ufl.grad(w)) - (ions[0] - ions[1]) * w) * ufl.dx
for c, c_before, v, charge in zip(ions, ufl.split(before), tests, (1, -1)):
    flux = ufl.grad(c) + charge * c * ufl.grad(potential)
    weak += ((c - c_before) / 2e-3 * v + ufl.dot(flux, ufl.grad(v))) * ufl.dx

potentials = space.sub(2).collapse()[0]
applied = fem.Function(potentials)
applied.interpolate(lambda x: 3 * (1 - x[0]) * (1 + np.sin(np.pi * x[1]) / 2))
walls = fem.locate_dofs_geometrical((space.sub(2), potentials), lambda x: abs(x[0] - 0.5) > 0.4999)
problem = NonlinearProblem(
    weak,
    state,
    bcs=[fem.dirichletbc(applied, walls, space.sub(2))],
    petsc_options_prefix="ions_",
    petsc_options=MUMPS | STRICT,
)
for _ in range(40):
    before.x.array[:] = state.x.array
    problem.solve()
