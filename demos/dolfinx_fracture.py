"""Staggered phase-field fracture in DOLFINx 0.11: the plain loop beside `snes_aa.Accelerator`.

    mpiexec -n 2 python demos/dolfinx_fracture.py -plot crack.png

A notched plate is torn in antiplane shear (the model AT2). A sweep solves for the displacement u,
and then for the damage d that u drives. Options: -n 40 (cells per side), -steps 12, -plot FILE.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

import snes_aa

LENGTH, FINAL_LOAD, RTOL = 0.05, 5.0, 1e-5
LU = {"ksp_type": "preonly", "pc_type": "redundant", "ksp_error_if_not_converged": True}


class Plate:
    def __init__(self, n: int) -> None:
        square = mesh.create_unit_square(MPI.COMM_WORLD, n, n, mesh.CellType.quadrilateral)
        self.nodes, cells = (fem.functionspace(square, kind) for kind in (("P", 1), ("DG", 0)))
        self.u, self.d, self.grip = (fem.Function(self.nodes) for _ in range(3))
        u, d, trial, v = self.u, self.d, ufl.TrialFunction(self.nodes), ufl.TestFunction(self.nodes)

        self.history, toughness = fem.Function(cells), fem.Function(cells)
        self.history.interpolate(
            lambda x: np.where((abs(x[1] - 0.5) < 1 / n) & (x[0] < 0.25), 1e4, 0)
        )
        toughness.interpolate(lambda x: np.where(np.hypot(x[0] - 0.6, x[1] - 0.46) < 0.12, 8, 1))
        energy = ufl.max_value(self.history, ufl.dot(ufl.grad(u), ufl.grad(u)) / 2)
        self.energy = fem.Expression(energy, cells.element.interpolation_points)

        edges = fem.locate_dofs_geometrical(self.nodes, lambda x: np.isclose(abs(x[1] - 0.5), 0.5))
        diffusion, drive = ufl.dot(ufl.grad(trial), ufl.grad(v)), 2 * LENGTH * energy / toughness
        self.elasticity = LinearProblem(
            ((1 - d) ** 2 + 1e-6) * diffusion * ufl.dx,
            fem.Constant(square, 0.0) * v * ufl.dx,
            bcs=[fem.dirichletbc(self.grip, edges)],
            u=u,
            petsc_options_prefix="u_",
            petsc_options=LU,
        )
        midpoint = ufl.dx(degree=1)  # where the history is kept
        self.damage = LinearProblem(
            LENGTH**2 * diffusion * ufl.dx + (1 + drive) * trial * v * midpoint,
            drive * v * midpoint,
            u=d,
            petsc_options_prefix="d_",
            petsc_options=LU,
        )

    def pull(self, load: float) -> None:
        self.grip.interpolate(lambda x: load * (1 - 0.8 * x[0]) * (2 * x[1] - 1) / 2)

    def sweep(self) -> None:
        self.elasticity.solve()
        self.damage.solve()

    def commit(self) -> None:
        """After the loop, so that a sweep depends on u and d alone."""
        self.history.interpolate(self.energy)

    def whole_damage(self, n: int) -> Any:
        """As [y, x], on every rank."""
        columns, rows = np.rint(n * self.nodes.tabulate_dof_coordinates()[:, :2]).astype(int).T
        damage = np.full((n + 1, n + 1), -np.inf)
        damage[rows, columns] = self.d.x.array
        return np.max(MPI.COMM_WORLD.allgather(damage), axis=0)


def plain_loop(plate: Plate) -> int:
    fields = plate.u.x.petsc_vec, plate.d.x.petsc_vec
    for sweep in range(1, 10001):
        before = [field.copy() for field in fields]
        plate.sweep()
        if all((new - old).norm() <= RTOL * new.norm() for new, old in zip(fields, before)):
            return sweep
    raise RuntimeError("the plain loop has not converged")


def tear(n: int, steps: int, accelerate: bool) -> tuple[list[int], Any]:
    """The sweeps of each load step, and the final damage."""
    plate, counts = Plate(n), []
    accelerator = snes_aa.Accelerator([plate.u, plate.d])
    for step in range(1, steps + 1):
        plate.pull(FINAL_LOAD * step / steps)
        if accelerate:
            for _ in accelerator.sweeps(rtol=RTOL):
                plate.sweep()
            counts.append(len(accelerator.records))
        else:
            counts.append(plain_loop(plate))
        plate.commit()
    return counts, plate.whole_damage(n)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=40)
    parser.add_argument("-steps", type=int, default=12)
    parser.add_argument("-plot")
    options = parser.parse_args()
    if not (options.n > 1 and options.steps > 0):
        parser.error("-n must be above 1, and -steps above 0")
    plain, ours = (tear(options.n, options.steps, accelerate) for accelerate in (False, True))
    if MPI.COMM_WORLD.rank:
        return
    print(f"{'':11}{'plain':>8}{'Accelerator':>13}")
    print(f"{'sweeps':11}{sum(plain[0]):8}{sum(ours[0]):13}")
    print(f"mean damage{plain[1].mean():8.4f}{ours[1].mean():13.4f}")
    print(f"At one node, the damage differs by at most {abs(ours[1] - plain[1]).max():.1e}.")
    if options.plot:
        import plots

        plots.crack(options.plot, {"plain loop": plain, "Accelerator": ours})


if __name__ == "__main__":
    main()
