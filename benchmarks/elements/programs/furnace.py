"""A steel block cools by radiation, in three dimensions: GMRES with algebraic multigrid."""

import ufl
from common import STRICT, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

block = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [0.2, 0.2, 0.2]], [cells(26, 3)] * 3)
space = fem.functionspace(block, ("P", 1))
temperature, before, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
temperature.x.array[:] = 1400
conductivity = 54 - 0.02 * temperature
stored = 7850 * 600 * (temperature - before) / 20
weak = (stored * v + conductivity * ufl.dot(ufl.grad(temperature), ufl.grad(v))) * ufl.dx
weak += 0.8 * 5.67e-8 * (temperature**4 - 300.0**4) * v * ufl.ds
options = {"ksp_type": "gmres", "pc_type": "gamg"} | STRICT
problem = NonlinearProblem(
    weak, temperature, petsc_options_prefix="furnace_", petsc_options=options
)
for _ in range(25):
    before.x.array[:] = temperature.x.array
    problem.solve()
