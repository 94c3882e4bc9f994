"""The sine-Gordon equation on a ring, in Firedrake: 1000 tiny solves."""

import firedrake as fd
from common import cells

ring = fd.PeriodicIntervalMesh(cells(100, 1), 40.0)
space = fd.FunctionSpace(ring, "CG", 2)
u, last, earlier, v = *(fd.Function(space) for _ in range(3)), fd.TestFunction(space)
for each in (u, last, earlier):
    each.interpolate(3 * fd.exp(-((fd.SpatialCoordinate(ring)[0] - 20) ** 2) / 4))
mean = (u + earlier) / 2
weak = ((u - 2 * last + earlier) / 0.02**2 + fd.sin(mean)) * v + mean.dx(0) * v.dx(0)
solver = fd.NonlinearVariationalSolver(
    fd.NonlinearVariationalProblem(weak * fd.dx, u),
    solver_parameters={"ksp_type": "preonly", "pc_type": "lu"},
    options_prefix="wave_",
)
for _ in range(1000):
    solver.solve()
    earlier.assign(last)
    last.assign(u)
