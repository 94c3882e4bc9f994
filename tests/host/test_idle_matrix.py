"""A program may ask its SNES for the Jacobian matrix, whatever the type."""

import numpy as np
import pytest
from petsc4py import PETSc

from bratu import Bratu
from helpers import CLASSES, Solve, System, set_options, use


class Unallocated(Bratu):
    """It gives the function for its Jacobian, and leaves the matrix to the DM."""

    def attach(self, snes):
        x = self.da.createGlobalVec()
        snes.setDM(self.da)
        snes.setFunction(self.residual, x.duplicate())
        snes.setJacobian(self.jacobian)
        return x


def matrix_of(solver, n):
    run = Solve(Unallocated((n, n), 1.0), solver)
    run.snes.setUp()
    return run, run.snes.getJacobian()[0]


@pytest.mark.parametrize("name", CLASSES)
def test_it_finds_one_that_takes_a_null_space_and_the_entries(name):
    norms = []
    for solver in ("-snes_type newtonls", use(name)):
        run, matrix = matrix_of(solver, 8)
        matrix.setNearNullSpace(PETSc.NullSpace().create(constant=True))
        run.snes.computeJacobian(run.x, matrix, matrix)
        norms.append(matrix.norm())
    assert norms[1] == norms[0] > 0


def test_a_large_one_takes_no_room_until_it_is_filled():
    run, matrix = matrix_of(use("Auto"), 150)
    assert matrix.getSize() == (150**2,) * 2 and not matrix.assembled
    matrix.setValueStencil(*[stencil_of(run)] * 2, 3.0)
    matrix.assemble()
    assert matrix.getInfo()["nz_used"] == PETSc.COMM_WORLD.size


def stencil_of(run):
    stencil = PETSc.Mat.Stencil()
    stencil.index = run.problem.da.getCorners()[0]
    return stencil


def test_a_later_newton_gets_the_dms_own_matrix():
    run, _ = matrix_of(use("Auto"), 150)
    set_options("-snes_type newtonls -snes_max_it 1 -ksp_max_it 2 -snes_max_linear_solve_fail 9")
    run.snes.setFromOptions()
    run.snes.setUp()
    assert run.snes.getJacobian()[0].assembled and np.isfinite(run.run().norms).all()


@pytest.mark.parametrize("name", ["AAoptDComposite", "Auto"])
def test_the_component_in_its_null_space_is_kept(name):
    ring = 2 * np.eye(12) - np.roll(np.eye(12), 1, 0) - np.roll(np.eye(12), -1, 0)
    weights, source = np.linspace(0.1, 0.4, 12), np.sin(np.arange(12) * np.pi / 6)
    run = Solve(
        System(lambda x: weights * (ring @ x - source), np.full(12, 3.0), np.diag), use(name)
    )
    run.snes.getJacobian()[0].setNullSpace(PETSc.NullSpace().create(constant=True))
    run.run().assert_solved()
    assert run.solution.mean() == pytest.approx(3, abs=1e-12)
