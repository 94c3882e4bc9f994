"""Rain seeps into a slope of unsaturated soil, by Richards' equation: MUMPS."""

import ufl
from common import MUMPS, STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

ground = mesh.create_unit_square(MPI.COMM_WORLD, cells(80, 2), cells(80, 2))
space = fem.functionspace(ground, ("P", 1))
head, before, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
head.interpolate(lambda x: -1 - x[1])
x = ufl.SpatialCoordinate(ground)


def saturation(head):
    return (1 + (1.5 * head) ** 2) ** -0.5


flux = 0.2 * saturation(head) ** 4 * ufl.grad(head + x[1])
weak = 0.35 * (saturation(head) - saturation(before)) / 0.05 * v + ufl.dot(flux, ufl.grad(v))
rain = ufl.conditional(x[1] > 0.999, 0.04 * x[0], 0)
problem = NonlinearProblem(
    weak * ufl.dx(metadata={"quadrature_degree": 2}) - rain * v * ufl.ds,
    head,
    petsc_options_prefix="soil_",
    petsc_options=MUMPS | STRICT,
)
for _ in range(40):
    before.x.array[:] = head.x.array
    problem.solve()
