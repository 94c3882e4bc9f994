"""Up to 200 unknowns, Auto solves what Newton's method by differences solves."""

import numpy as np
import pytest
from petsc4py import PETSc

from benchmarks.suite.fixed_points import basis_pursuit
from helpers import IS_COMPLEX, System, clear_options, notes, one_rank, solve, use
from small_systems import SYSTEMS, column

pytestmark = pytest.mark.skipif(IS_COMPLEX, reason="these systems are real")


@pytest.mark.parametrize("name", SYSTEMS)
def test_within_twice_newtons_evaluations(name):
    newton = System(*SYSTEMS[name], comm=PETSc.COMM_SELF)
    solve(newton, "-snes_type newtonls -snes_fd -snes_stol 0 -snes_max_funcs 30000").assert_solved()
    clear_options()
    ours = System(*SYSTEMS[name])
    solve(ours, use("Auto")).assert_solved()
    assert len(ours.points) <= max(2 * len(newton.points), 300)


@one_rank
def test_newtons_evaluations_do_not_bring_the_jacobian_forward():
    residual, start = basis_pursuit()
    with_newton = []
    for unit in 10.0 ** np.arange(-9, 10):  # rounding decides which of them take that long
        result = solve(System(lambda z, unit=unit: unit * residual(z), start), use("Auto"))
        result.assert_solved()
        if "tried Newton's method" in notes(result):
            with_newton.append(notes(result))
    with_jacobian = [text for text in with_newton if "took a Jacobian" in text]
    assert len(with_jacobian) < len(with_newton) / 2


@pytest.mark.thorough
def test_a_column_that_is_too_tall_for_newtons_fifty_steps():
    solve(System(*column(20, 200, 1e3)), use("Auto")).assert_solved()
