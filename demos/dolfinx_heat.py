"""u′ = ∇·((1 + u²)∇u) + a moving source, by backward Euler in DOLFINx: newtonls beside AANewton.

    mpiexec -n 2 python demos/dolfinx_heat.py

Options: -n (64 cells per side), -steps (30), and any of PETSc's. For DOLFINx 0.5, as in Debian 12.
"""

from __future__ import annotations

import time
from typing import Any

from program import PETSc, size_option

import ufl  # isort: skip  (DOLFINx would initialize PETSc without the command line)
from dolfinx import fem, mesh  # isort: skip

import snes_aa  # isort: skip

STEP = 0.01


def integrate(title: str, solver: Any) -> None:
    cells = size_option("n", 64)
    square = mesh.create_unit_square(PETSc.COMM_WORLD.tompi4py(), cells, cells)
    space = fem.FunctionSpace(square, ("Lagrange", 2))
    u, before, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
    t, (x, y) = fem.Constant(square, PETSc.ScalarType(0)), ufl.SpatialCoordinate(square)
    source = 100 * ufl.exp(-50 * ((x - 0.3 - t) ** 2 + (y - 0.5) ** 2))
    flux = (1 + u**2) * ufl.grad(u)
    weak = (((u - before) / STEP - source) * v + ufl.inner(flux, ufl.grad(v))) * ufl.dx(degree=4)
    residual_form, jacobian_form = fem.form(weak), fem.form(ufl.derivative(weak, u))

    def residual(snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        x.copy(u.vector)
        u.x.scatter_forward()
        with f.localForm() as local:
            local.set(0)
        fem.petsc.assemble_vector(f, residual_form)
        f.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    def jacobian(snes: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat) -> None:
        P.zeroEntries()
        fem.petsc.assemble_matrix(P, jacobian_form)
        P.assemble()
        assemblies.append(snes.getIterationNumber())

    snes = PETSc.SNES().create() if solver is None else PETSc.SNES().createPython(solver)
    solution, assemblies = u.vector.copy(), []
    snes.setFunction(residual, solution.duplicate())
    snes.setJacobian(jacobian, fem.petsc.create_matrix(jacobian_form))
    snes.getKSP().setType("preonly")
    snes.getKSP().getPC().setType("lu")
    snes.setErrorIfNotConverged(True)
    snes.setFromOptions()
    began = time.perf_counter()
    for _ in range(size_option("steps", 30)):
        t.value += STEP
        snes.solve(None, solution)
        before.x.array[:] = u.x.array
    seconds = time.perf_counter() - began
    PETSc.Sys.Print(f"{title:10}{seconds:10.2f}{len(assemblies):11}{solution.max()[1]:12.6f}")
    snes.destroy()


if __name__ == "__main__":
    PETSc.Sys.Print(f"{'solver':10}{'seconds':>10}{'Jacobians':>11}{'max u':>12}")
    integrate("newtonls", None)
    integrate("AANewton", snes_aa.AANewton(jacobian="lagged"))
