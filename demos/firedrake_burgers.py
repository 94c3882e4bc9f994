"""Viscous Burgers flow in a box, by backward Euler in Firedrake: newtonls beside AANewton.

    mpiexec -n 2 python demos/firedrake_burgers.py

Options: -n (48 cells per side) and -steps (30). For Firedrake 2026.10.
"""

from __future__ import annotations

import time

from program import PETSc, size_option

import firedrake as fd  # isort: skip

STEP, VISCOSITY = 0.01, 0.01
SOLVERS = {
    "newtonls": {"snes_type": "newtonls"},
    "AANewton": {
        "snes_type": "python",
        "snes_python_type": "snes_aa.AANewton",
        "snes_aa_jacobian": "lagged",
    },
}


def integrate(parameters: dict[str, str], cells: int, steps: int) -> str:
    square = fd.UnitSquareMesh(cells, cells)
    space = fd.VectorFunctionSpace(square, "CG", 2)
    x, y = fd.SpatialCoordinate(square)
    bump = fd.sin(fd.pi * x) * fd.sin(fd.pi * y)
    before = fd.Function(space).interpolate(fd.as_vector([bump, bump * x]))
    u, v, assemblies = before.copy(deepcopy=True), fd.TestFunction(space), []
    rate = (u - before) / STEP + fd.dot(fd.grad(u), u)
    weak = (fd.inner(rate, v) + VISCOSITY * fd.inner(fd.grad(u), fd.grad(v))) * fd.dx
    problem = fd.NonlinearVariationalProblem(weak, u, fd.DirichletBC(space, 0, "on_boundary"))
    solver = fd.NonlinearVariationalSolver(
        problem,
        solver_parameters={"ksp_type": "preonly", "pc_type": "redundant", **parameters},
        pre_jacobian_callback=lambda _: assemblies.append(None),
    )
    began = time.perf_counter()
    for _ in range(steps):
        solver.solve()
        before.assign(u)
    return f"{time.perf_counter() - began:10.2f}{len(assemblies):11}{fd.norm(u):12.6f}"


if __name__ == "__main__":
    cells, steps = size_option("n", 48), size_option("steps", 30)
    PETSc.Sys.Print(f"{'solver':10}{'seconds':>10}{'Jacobians':>11}{'norm of u':>12}")
    for title, parameters in SOLVERS.items():
        integrate(parameters, 4, 1)  # compiles the forms
        PETSc.Sys.Print(f"{title:10}{integrate(parameters, cells, steps)}")
