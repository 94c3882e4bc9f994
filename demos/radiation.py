"""A Marshak wave: radiation E heats matter T, in implicit time steps, with the program's own PC.

    E_t = ∇·(∇E/3σ) + σ(T⁴ − E),   T_t = ∇·(0.01·T^2.5 ∇T) − σ(T⁴ − E),   σ = z³/T³

Like many Newton–Krylov codes it has no Jacobian. Its PC splits the physics: it solves for the
diffusion of each field, and then for their exchange in each cell.

    python demos/radiation.py -snes_type python -snes_python_type snes_aa.Auto -snes_aa_pc frozen
    python demos/radiation.py -snes_type newtonls -snes_mf -snes_ksp_ew

Options: -da_grid_x, -da_grid_y (48), -steps (10), -dt (0.02), and any of PETSc's.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from grid import Array, five_points, sizes_from_options
from program import BadInput, PETSc, option, reason_name, size_option

_COLD, _HOT = 0.01, 1.0  # E at first, and on the left wall; the other walls are insulated


class Radiation:
    """One backward Euler step from `previous`. It is the context of its PC, too."""

    rhs = None

    def __init__(self, sizes: tuple[int, int] = (48, 48), dt: float = 0.02) -> None:
        self.da = PETSc.DMDA().create(
            sizes=sizes, dof=2, boundary_type=("ghosted",) * 2, stencil_width=1
        )
        self.dt, self.set_ups = dt, 0
        (x0, x1), (y0, y1) = self.da.getRanges()
        i, j = np.meshgrid(np.arange(x0 - 1, x1 + 1), np.arange(y0 - 1, y1 + 1))
        self._shape = y1 - y0, x1 - x0
        self._is_wall = i < 0
        is_open = (i < sizes[0]) & (j >= 0) & (j < sizes[1])
        squares = np.repeat(np.square(sizes), 2)
        self._faces = [is_in * n2 for is_in, n2 in zip(self._stars(is_open)[1:], squares)]
        radius = np.hypot((i + 0.5) / sizes[0] - 0.3, (j + 0.5) / sizes[1] - 0.5)
        self._z = np.where(radius < 0.15, 2.0, 1.0)
        self._local = self.da.createLocalVec()

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        """Give the SNES this problem and its PC. Returns the initial state."""
        self.x = self.da.createGlobalVec()
        self.x.array.reshape(-1, 2)[:] = _COLD, _COLD**0.25
        self.previous = self.x.copy()
        snes.setFunction(self.residual, self.x.duplicate())
        self.attach_pc(snes)
        return self.x

    def attach_pc(self, snes: PETSc.SNES) -> None:
        pc = snes.getKSP().getPC()
        pc.setType("python")
        pc.setPythonContext(SplitPhysics(self))

    def _stars(self, ghosted: Array) -> tuple[Array, ...]:
        return five_points(ghosted, self._shape)

    def coefficients(self, x: PETSc.Vec) -> tuple[list[Any], list[Any], Array]:
        """For each field its five points and the conductances of the four faces; and σ."""
        self.da.globalToLocal(x, self._local)
        energy, heat = self._local.array_r.real.reshape(*self._z.shape, 2).transpose(2, 0, 1)
        energy = np.where(self._is_wall, _HOT, energy)
        heat = np.where(self._is_wall, _HOT**0.25, heat)
        points = [self._stars(energy), self._stars(heat)]
        (z, *other_zs), (t, *other_ts) = self._stars(self._z), points[1]
        means = [((z + zs) / 2, (t + ts) / 2) for zs, ts in zip(other_zs, other_ts)]
        conductances = [
            [face * (t / z) ** 3 / 3 for face, (z, t) in zip(self._faces, means)],
            [face * 0.01 * t**2.5 for face, (_, t) in zip(self._faces, means)],
        ]
        return points, conductances, (z / t) ** 3

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        with np.errstate(all="ignore"):  # the solver shortens a step that makes T negative
            points, conductances, sigma = self.coefficients(x)
            emission = sigma * (points[1][0] ** 4 - points[0][0])
            rates = [
                sign * emission + sum(k * (other - own) for k, other in zip(ks, others))
                for sign, (own, *others), ks in zip((1, -1), points, conductances)
            ]
        f.array[:] = x.array_r - self.previous.array_r - self.dt * np.stack(rates, -1).ravel()


class SplitPhysics:
    """(1 − Δt·exchange)⁻¹ (1 − Δt·diffusion)⁻¹, with the coefficients of the present state."""

    def __init__(self, problem: Radiation) -> None:
        self._problem = problem
        self._diffusion = problem.da.createMat()
        self._ksp = PETSc.KSP().create()
        self._ksp.setOptionsPrefix("diffusion_")
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("redundant")
        self._ksp.setFromOptions()

    def setUp(self, pc: PETSc.PC) -> None:
        problem, matrix = self._problem, self._diffusion
        problem.set_ups += 1
        points, conductances, sigma = problem.coefficients(problem.x)
        weights = [
            [1 + problem.dt * sum(ks), *(-problem.dt * k for k in ks)] for ks in conductances
        ]
        blocks = np.stack(problem._stars(problem.da.getLGMap().getBlockIndices()), -1)[..., None, :]
        columns = np.where(blocks < 0, -1, 2 * blocks + [[0], [1]]).astype(PETSc.IntType)
        rows = np.arange(0, columns.size + 1, 5, dtype=PETSc.IntType)
        matrix.setValuesCSR(rows, columns.ravel(), np.transpose(weights, (2, 3, 0, 1)).ravel())
        matrix.assemble()
        self._ksp.setOperators(matrix)
        self._absorbed = problem.dt * sigma.ravel()
        self._emitted = 4 * self._absorbed * points[1][0].ravel() ** 3

    def apply(self, pc: PETSc.PC, right: PETSc.Vec, out: PETSc.Vec) -> None:
        self._ksp.solve(right, out)
        energy, heat = out.array.reshape(-1, 2).T
        a, e = self._absorbed, self._emitted
        exchange = (e * heat - a * energy) / (1 + a + e)
        energy += exchange
        heat -= exchange


def march(problem: Radiation, snes: PETSc.SNES, steps: int) -> tuple[int, int]:
    """Returns the reason of the last solve, and the evaluations of all."""
    snes.setUp()
    if snes.getKSP().getPC().getType() != "python":  # -snes_mf spares only a PCSHELL
        problem.attach_pc(snes)
    evaluations = 0
    for _ in range(steps):
        problem.x.copy(problem.previous)
        snes.solve(None, problem.x)
        evaluations += snes.getFunctionEvaluations()
        if snes.getConvergedReason() < 0:
            break
    return snes.getConvergedReason(), evaluations


def main() -> int:
    dt = option("dt", 0.02, "a finite number above 0", lambda dt: 0 < dt < np.inf)
    problem, steps = Radiation(sizes_from_options(48), dt), size_option("steps", 10)
    database = PETSc.Options()
    if not database.hasName("snes_type"):
        database.insertString("-snes_type python -snes_python_type snes_aa.Auto -snes_aa_pc frozen")
    snes = PETSc.SNES().create()
    problem.attach(snes)
    snes.setFromOptions()
    reason, evaluations = march(problem, snes, steps)
    snes.destroy()
    mean = 2 * problem.x.strideNorm(1, PETSc.NormType.N1) / problem.x.getSize()
    PETSc.Sys.Print(
        f"Radiation: {'converged' if reason > 0 else 'DID NOT CONVERGE'} ({reason_name(reason)})\n"
        f"  evaluations  {evaluations}\n"
        f"  PC set-ups   {problem.set_ups}\n"
        f"  mean T       {mean:.6f}"
    )
    return 0 if reason > 0 else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except BadInput as error:
        sys.exit(f"error: {error}" if PETSc.COMM_WORLD.rank == 0 else 2)
