"""Joule heating of a ceramic whose conductivity falls as it warms: volts and kelvins, LU."""

import ufl
from basix.ufl import element, mixed_element
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

disc = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [0.01, 0.01]], [cells(56, 2)] * 2)
space = fem.functionspace(disc, mixed_element([element("P", disc.basix_cell(), 1)] * 2))
state, before = fem.Function(space), fem.Function(space)
state.sub(1).interpolate(lambda x: 300 + 0 * x[0])
(potential, heat), (w, s), x = (
    ufl.split(state),
    ufl.TestFunctions(space),
    ufl.SpatialCoordinate(disc),
)
current = 2 / (1 + ufl.exp((heat - 390) / 15)) * ufl.grad(potential)
weak = ufl.dot(current, ufl.grad(w)) + 3 * ufl.dot(ufl.grad(heat), ufl.grad(s))
weak += (3e6 * (heat - ufl.split(before)[1]) / 0.1 - ufl.dot(current, ufl.grad(potential))) * s
surface = 2e3 * (potential - 6e3 * x[0]) * w + 200 * (heat - 300) * s
problem = NonlinearProblem(
    weak * ufl.dx(metadata={"quadrature_degree": 2}) + surface * ufl.ds,
    state,
    petsc_options_prefix="ceramic_",
    petsc_options={"ksp_type": "preonly", "pc_type": "lu"} | STRICT,
)
for _ in range(50):
    before.x.array[:] = state.x.array
    problem.solve()
