"""The linear system tridiag(−1, 2, −1) u = 1, on which Picard iteration diverges.

    mpiexec -n 2 python demos/linear.py -snes_aa_method "AA(20,AA(1))"

Options: -n (100), -plot FILE, and any of PETSc's.
"""

from __future__ import annotations

from typing import Any

from program import PETSc, gather, main, size_option


class Linear:
    def __init__(self, n: int = 100, comm: PETSc.Comm = PETSc.COMM_WORLD) -> None:
        self.matrix = PETSc.Mat().createAIJ((n, n), nnz=(3, 2), comm=comm)
        for row in range(*self.matrix.getOwnershipRange()):
            for column in range(max(row - 1, 0), min(row + 2, n)):
                self.matrix[row, column] = 2.0 if column == row else -1.0
        self.matrix.assemble()
        self.rhs = self.matrix.createVecLeft()
        self.rhs.set(1.0)

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        """Give the SNES this problem. Returns the initial guess."""
        u, f = self.matrix.createVecs()
        snes.setFunction(self.residual, f)
        snes.setJacobian(lambda snes, u, J, P: J.assemble(), self.matrix)
        u.set(0.0)
        return u

    def residual(self, snes: PETSc.SNES, u: PETSc.Vec, f: PETSc.Vec) -> None:
        self.matrix.mult(u, f)

    def gather(self, snes: PETSc.SNES) -> Any:
        return gather(snes.getSolution())

    def __str__(self) -> str:
        return f"Linear system, n = {self.matrix.getSize()[0]}"


if __name__ == "__main__":
    main(lambda: Linear(size_option("n", 100)))
