"""A shear-thinning paste in a duct, under a rising pressure: quadratic elements, LU."""

import ufl
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

duct = mesh.create_unit_square(MPI.COMM_WORLD, cells(56, 2), cells(56, 2))
space = fem.functionspace(duct, ("P", 2))
speed, v, pressure = fem.Function(space), ufl.TestFunction(space), fem.Constant(duct, 0.0)
viscosity = 0.01 + (1 + 25 * ufl.dot(ufl.grad(speed), ufl.grad(speed))) ** -0.3
weak = viscosity * ufl.dot(ufl.grad(speed), ufl.grad(v)) - pressure * v
duct.topology.create_connectivity(1, 2)
wall = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(duct.topology))
problem = NonlinearProblem(
    weak * ufl.dx(metadata={"quadrature_degree": 4}),
    speed,
    bcs=[fem.dirichletbc(0.0, wall, space)],
    petsc_options_prefix="paste_",
    petsc_options={"ksp_type": "preonly", "pc_type": "lu"} | STRICT,
)
for step in range(1, 21):
    pressure.value = 0.15 * step
    problem.solve()
