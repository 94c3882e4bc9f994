"""Spinodal decomposition in a mixed space: Crank–Nicolson, full Newton steps, MUMPS."""

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from common import MUMPS, cells
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, cells(80, 2), cells(80, 2))
linear = element("P", square.basix_cell(), 1)
space = fem.functionspace(square, mixed_element([linear, linear]))
state, before = fem.Function(space), fem.Function(space)
random = np.random.default_rng(1)
state.sub(0).interpolate(lambda x: 0.63 + random.uniform(-0.01, 0.01, x.shape[1]))
state.x.scatter_forward()
(c, mu), (c_before, mu_before), (q, v) = (
    ufl.split(state),
    ufl.split(before),
    ufl.TestFunctions(space),
)
flux = ufl.grad(mu + mu_before) / 2
well = 200 * c * (1 - c) * (1 - 2 * c)
weak = ((c - c_before) * q + 5e-6 * ufl.dot(flux, ufl.grad(q))) * ufl.dx
weak += ((mu - well) * v - 0.01 * ufl.dot(ufl.grad(c), ufl.grad(v))) * ufl.dx
options = MUMPS | {
    "snes_linesearch_type": "none",
    "snes_stol": 1.5e-10,
    "snes_atol": 0,
    "snes_rtol": 0,
}
problem = NonlinearProblem(weak, state, petsc_options_prefix="phases_", petsc_options=options)
for _ in range(20):
    before.x.array[:] = state.x.array
    problem.solve()
    assert problem.solver.getConvergedReason() > 0
