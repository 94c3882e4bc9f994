"""−∇·(a(u)∇u) = 10, a = 1 + 100u², in DOLFINx: Picard iteration, accelerated Picard and Newton.

    mpiexec -n 2 python demos/dolfinx_picard.py

Options: -n (48 cells per side), and any of PETSc's. Written for DOLFINx 0.5, as in Debian 12.
"""

from __future__ import annotations

import sys
from typing import Any

from program import PETSc, reason_name, size_option

import numpy as np  # isort: skip  (DOLFINx would initialize PETSc without the command line)
import ufl  # isort: skip
from dolfinx import fem, mesh  # isort: skip

import snes_aa  # isort: skip


class Diffusion:
    def __init__(self, cells: int) -> None:
        square = mesh.create_unit_square(PETSc.COMM_WORLD.tompi4py(), cells, cells)
        space = fem.FunctionSpace(square, ("Lagrange", 1))
        facets = mesh.locate_entities_boundary(square, 1, lambda x: np.full(x.shape[1], True))
        dofs = fem.locate_dofs_topological(space, 1, facets)
        self.bcs = [fem.dirichletbc(PETSc.ScalarType(0), dofs, space)]

        u = self.u = fem.Function(space)
        v, w = ufl.TestFunction(space), ufl.TrialFunction(space)
        conductivity = 1 + 100 * u**2
        weak = (conductivity * ufl.inner(ufl.grad(u), ufl.grad(v)) - 10 * v) * ufl.dx
        self.weak = fem.form(weak)
        self.picard = fem.form(conductivity * ufl.inner(ufl.grad(w), ufl.grad(v)) * ufl.dx)
        self.newton = fem.form(ufl.derivative(weak, u, w))

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        x.copy(self.u.vector)
        self.u.x.scatter_forward()
        with f.localForm() as local:
            local.set(0)
        fem.petsc.assemble_vector(f, self.weak)
        f.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        fem.petsc.set_bc(f, self.bcs, x, -1.0)

    def matrix(self, snes: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat, form: Any) -> None:
        P.zeroEntries()
        fem.petsc.assemble_matrix(P, form, self.bcs)
        P.assemble()

    def solve(self, title: str, form: Any, solver: Any) -> bool:
        snes = PETSc.SNES().create() if solver is None else PETSc.SNES().createPython(solver)
        x = self.u.vector.duplicate()
        x.set(0)
        snes.setFunction(self.residual, x.duplicate())
        snes.setJacobian(self.matrix, fem.petsc.create_matrix(form), args=(form,))
        snes.getKSP().setType("preonly")
        snes.getKSP().getPC().setType("lu")
        snes.setTolerances(max_it=200)
        snes.setFromOptions()
        snes.solve(None, x)
        reason, iterations = snes.getConvergedReason(), snes.getIterationNumber()
        PETSc.Sys.Print(f"{title:20}{iterations:10}{x.max()[1]:12.6f}  {reason_name(reason)}")
        snes.destroy()
        return bool(reason > 0)


if __name__ == "__main__":
    problem = Diffusion(size_option("n", 48))
    PETSc.Sys.Print(f"{'method':20}{'iterations':>10}{'max u':>12}  reason")
    problem.solve("Picard", problem.picard, snes_aa.AA(m=0, pc="updated"))
    converged = problem.solve("accelerated Picard", problem.picard, snes_aa.AA(m=3, pc="updated"))
    problem.solve("Newton", problem.newton, None)
    sys.exit(0 if converged else 1)
