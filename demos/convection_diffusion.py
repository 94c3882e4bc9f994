"""−εΔu + u_x + u_y + ku² = 2π² sin πx sin πy on the unit square.

    python demos/convection_diffusion.py -eps 0.01 -scheme upwind -snes_aa_m 1 -plot u.png

Options: -da_grid_x, -da_grid_y (32), -eps (1), -k (3), -scheme central|upwind, -plot FILE,
and any of PETSc's.
"""

from __future__ import annotations

import math

import numpy as np

from grid import Array, GridProblem, sizes_from_options
from program import PETSc, main, number_option, option

SCHEMES = ("central", "upwind")


class ConvectionDiffusion(GridProblem):
    initial_value = 1.0

    def __init__(
        self,
        sizes: tuple[int, int] = (32, 32),
        eps: float = 1.0,
        k: float = 3.0,
        scheme: str = "central",
        comm: PETSc.Comm = PETSc.COMM_WORLD,
    ) -> None:
        super().__init__(sizes, comm)
        self.eps, self.k, self.scheme = eps, k, scheme

    def stencil(self, hx: float, hy: float) -> tuple[float, float, float, float, float]:
        ax, ay = self.eps / hx**2, self.eps / hy**2
        if self.scheme == "upwind":
            return 2 * (ax + ay) + 1 / hx + 1 / hy, -ax - 1 / hx, -ax, -ay - 1 / hy, -ay
        return 2 * (ax + ay), -ax - 0.5 / hx, -ax + 0.5 / hx, -ay - 0.5 / hy, -ay + 0.5 / hy

    def reaction(self, u: Array) -> Array:
        return self.k * u * u

    def reaction_derivative(self, u: Array) -> Array:
        return 2 * self.k * u

    def source(self, x: Array, y: Array) -> Array:
        return 2 * np.pi**2 * np.sin(np.pi * x) * np.sin(np.pi * y)

    def __str__(self) -> str:
        grid = "{}x{}".format(*self.da.getSizes())
        return f"Convection-diffusion {grid}, eps = {self.eps:g}, k = {self.k:g}, {self.scheme}"


def from_options() -> ConvectionDiffusion:
    return ConvectionDiffusion(
        sizes_from_options(32),
        option("eps", 1.0, "a finite number above 0", lambda eps: 0 < eps < math.inf),
        number_option("k", 3.0),
        option("scheme", "central", "central or upwind", SCHEMES.__contains__),
    )


if __name__ == "__main__":
    main(from_options)
