"""The Bratu problem, −Δu − λeᵘ = 0 on the unit square. It has no solution above λ ≈ 6.81.

    mpiexec -n 2 python demos/bratu.py -snes_monitor
    python demos/bratu.py -snes_type newtonls -lambda 6.5 -da_grid_x 128 -da_grid_y 128

Options: -da_grid_x, -da_grid_y (64), -lambda (6), -plot FILE, and any of PETSc's.
With -dm_vec_type cuda -dm_mat_type aijcusparse, the residual stays on the GPU.
"""

from __future__ import annotations

import numpy as np

from grid import Array, GridProblem, sizes_from_options
from program import PETSc, main, number_option


class Bratu(GridProblem):
    def __init__(
        self,
        sizes: tuple[int, int] = (64, 64),
        lam: float = 6.0,
        comm: PETSc.Comm = PETSc.COMM_WORLD,
    ) -> None:
        super().__init__(sizes, comm)
        self.lam = lam

    def stencil(self, hx: float, hy: float) -> tuple[float, float, float, float, float]:
        ax, ay = hx**-2, hy**-2
        return 2 * (ax + ay), -ax, -ax, -ay, -ay

    def reaction(self, u: Array) -> Array:
        with np.errstate(all="ignore"):  # the solver reports a residual that is not finite
            return -self.lam * np.exp(u)

    reaction_derivative = reaction

    def residual(self, snes: PETSc.SNES, u: PETSc.Vec, f: PETSc.Vec) -> None:
        if u.getType().endswith(("cuda", "hip", "kokkos")):
            self.residual_by_matrix(snes, u, f)
        else:
            super().residual(snes, u, f)

    def residual_by_matrix(self, snes: PETSc.SNES, u: PETSc.Vec, f: PETSc.Vec) -> None:
        """The same in Vec and Mat operations, which never ask for an array."""
        da = snes.getDM()
        if da.getAttr("laplacian") is None:
            da.setAttr("laplacian", da.createMat())
            self.assemble(da, 0.0, da.getAttr("laplacian"))
        u.copy(f)
        f.exp()
        f.scale(-self.lam / self._coefficients(da)[1][0])
        da.getAttr("laplacian").multAdd(u, f, f)

    def __str__(self) -> str:
        return "Bratu {}x{}, lambda = {:g}".format(*self.da.getSizes(), self.lam)


if __name__ == "__main__":
    main(lambda: Bratu(sizes_from_options(64), number_option("lambda", 6.0)))
