"""The porous-medium equation, in Firedrake with a direct solver."""

import firedrake as fd
from common import cells

square = fd.UnitSquareMesh(cells(50, 2), cells(50, 2))
space = fd.FunctionSpace(square, "CG", 2)
u, before, v = fd.Function(space), fd.Function(space), fd.TestFunction(space)
x, y = fd.SpatialCoordinate(square)
u.interpolate(0.2 + fd.exp(-30 * ((x - 0.4) ** 2 + (y - 0.5) ** 2)))
weak = ((u - before) / 1e-3 * v + u**2 * fd.dot(fd.grad(u), fd.grad(v))) * fd.dx
solver = fd.NonlinearVariationalSolver(
    fd.NonlinearVariationalProblem(weak, u),
    solver_parameters={"ksp_type": "preonly", "pc_type": "lu"},
    options_prefix="porous_",
)
for _ in range(30):
    before.assign(u)
    solver.solve()
