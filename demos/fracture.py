"""Phase-field fracture of a notched plate that is torn, by staggered iteration over load steps.

    mpiexec -n 2 python demos/fracture.py -plot crack.png

The map g takes the damage d, solves for the displacement u, and then for the damage that u drives
(the model AT2, in antiplane shear). Its residual rises while the crack grows, so `Auto` is asked
for the stable root. Options: -n (40 cells per side), -steps (12), -plot FILE, and any of PETSc's.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from grid import Array, coordinates, five_points
from program import BadInput, PETSc, gather, plot_file, reason_name, size_option

import snes_aa  # isort: skip

LENGTH = 0.05  # of the damaged zone
FINAL_LOAD = 2.6


class Plate:
    """Finite volumes. Arrays are [y, x], and those of a cell's four sides are [y, x, side]."""

    def __init__(self, n: int) -> None:
        ghosted = PETSc.DM.BoundaryType.GHOSTED
        self.da = PETSc.DMDA().create(sizes=(n, n), boundary_type=(ghosted,) * 2, stencil_width=1)
        self.n, self.load = n, 0.0
        x, y = coordinates(self.da)
        self.shape = x.shape
        self.columns = self._stencil(self.da.getLGMap().indices)
        self.inner = self.columns[..., 1:] >= 0  # whether there is a cell on that side
        self.gripped = ~self.inner & [False, False, True, True]
        self.grips = self.gripped * np.multiply.outer(1 - 0.8 * x, [0, 0, -1, 1])
        self.toughness = np.where(np.hypot(x - 0.6, y - 0.46) < 0.12, 8.0, 1.0)  # an inclusion
        self.history = np.where((abs(y - 0.5) < 1 / n) & (x < 0.25), 1e4, 0.0)  # the notch
        self.energy = self.history
        self.matrix, self.ksp = self.da.createMat(), PETSc.KSP().create()
        self.ksp.setType("preonly")
        self.ksp.getPC().setType("redundant")
        self.ksp.setFromOptions()
        self.right, self.solution = self.da.createGlobalVec(), self.da.createGlobalVec()

    def residual(self, snes: PETSc.SNES, d: PETSc.Vec, f: PETSc.Vec) -> None:
        """d − g(d)."""
        stiffness = (1 - self._around(d)) ** 2 + 1e-6
        faces = self.inner * (stiffness[..., :1] + stiffness[..., 1:]) / 2
        pull = (self.load * self.grips).sum(axis=-1)
        u = self._around(self._solve(faces, self.gripped.sum(axis=-1), pull))
        strain = self.inner * (u[..., 1:] - u[..., :1]) * self.n
        self.energy = np.maximum(self.history, (strain**2).sum(axis=-1) / 4)
        drive = 2 * LENGTH * self.energy / self.toughness
        f.waxpy(-1, self._solve(self.inner * (LENGTH * self.n) ** 2, 1 + drive, drive), d)

    def _solve(self, faces: Array, own: Array, right: Array) -> PETSc.Vec:
        """own·v + Σ faces·(v − neighbour) = right."""
        values = np.dstack((own + faces.sum(axis=-1), -faces)).astype(PETSc.ScalarType)
        rows = np.arange(0, values.size + 1, 5, dtype=PETSc.IntType)
        self.matrix.setValuesCSR(rows, self.columns.ravel(), values.ravel())
        self.matrix.assemble()
        self.right.array[:] = right.ravel()
        self.ksp.setOperators(self.matrix)
        self.ksp.solve(self.right, self.solution)
        return self.solution

    def _around(self, vec: PETSc.Vec) -> Array:
        local = self.da.getLocalVec()
        local.zeroEntries()
        self.da.globalToLocal(vec, local)
        values = self._stencil(local.array_r.real)
        self.da.restoreLocalVec(local)
        return values

    def _stencil(self, ghosted: Array) -> Array:
        """The centre, west, east, south and north."""
        return np.dstack(five_points(ghosted, self.shape))


def tear(solver: Any, n: int, steps: int) -> tuple[list[int], Array]:
    """The evaluations of each load step, and on rank 0 the final damage."""
    plate, snes, counts = Plate(n), PETSc.SNES().createPython(solver), []
    d = plate.da.createGlobalVec()
    snes.setFunction(plate.residual, d.duplicate())
    snes.setTolerances(rtol=1e-6)
    snes.setFromOptions()
    for step in range(1, steps + 1):
        plate.load = FINAL_LOAD * step / steps
        snes.solve(None, d)
        if snes.getConvergedReason() < 0:
            sys.exit(f"load step {step} failed: {reason_name(snes.getConvergedReason())}")
        plate.history = plate.energy  # on success, the last call of F was at d
        counts.append(snes.getFunctionEvaluations())
    snes.destroy()
    natural = plate.da.createNaturalVec()
    plate.da.globalToNatural(d, natural)
    return counts, gather(natural).reshape(-1, n)


def main() -> None:
    n, steps, picture = size_option("n", 40), size_option("steps", 12), plot_file()
    plain, plain_damage = tear(snes_aa.AA(m=0, scale=1), n, steps)
    ours, damage = tear(snes_aa.Auto(root="stable"), n, steps)
    if PETSc.COMM_WORLD.rank:
        return
    rows = [("load step", "plain", "Auto"), *zip(range(1, steps + 1), plain, ours)]
    for row in [*rows, ("evaluations", sum(plain), sum(ours))]:
        print("{:>11}{:>8}{:>8}".format(*row))
    print(f"mean damage{plain_damage.mean():8.4f}{damage.mean():8.4f}")
    print(f"In one cell, the damage differs by at most {abs(damage - plain_damage).max():.1e}.")
    if picture:
        import plots

        plots.crack(picture, {"plain iteration": (plain, plain_damage), "Auto": (ours, damage)})


if __name__ == "__main__":
    try:
        main()
    except BadInput as error:
        sys.exit(f"error: {error}")
