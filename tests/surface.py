"""The minimal surface ∇·(∇u/√(1 + |∇u|²)) = 0, by fluxes at the cell faces. It has no Jacobian."""

import numpy as np
from petsc4py import PETSc


class MinimalSurface:
    rhs = None

    def __init__(self, n):
        self.da = PETSc.DMDA().create((n, n), stencil_type="box", stencil_width=1)
        x, y = np.meshgrid(*[np.linspace(0, 1, n)] * 2, indexing="ij")
        self.n, self.edge = n, np.sqrt(1.21 * np.cosh(x / 1.1) ** 2 - y**2)
        self.own = tuple(slice(*span) for span in self.da.getRanges())
        self.near = tuple(slice(*span) for span in self.da.getGhostRanges())
        self.local = self.da.createLocalVec()

    def attach(self, snes):
        x, first = self.da.createGlobalVec(), self.edge.copy()
        first[1:-1, 1:-1] = 0
        x.array[:] = first[self.own].T.ravel()
        snes.setDM(self.da)
        snes.setFunction(self.residual, x.duplicate())
        return x

    def residual(self, snes, x, f):
        self.da.globalToLocal(x, self.local)
        u, h = np.zeros((self.n, self.n), PETSc.ScalarType), 1 / (self.n - 1)
        u[self.near] = self.local.array_r.reshape(u[self.near].shape[::-1]).T

        def outflow(u):
            across = np.diff(u[:, 1:-1], axis=0) / h
            along = (u[1:, 2:] + u[:-1, 2:] - u[1:, :-2] - u[:-1, :-2]) / (4 * h)
            return np.diff(across / np.sqrt(1 + across**2 + along**2), axis=0)

        rows = u - self.edge
        with np.errstate(all="ignore"):
            rows[1:-1, 1:-1] = -h * (outflow(u) + outflow(u.T).T)
        f.array[:] = rows[self.own].T.ravel()
