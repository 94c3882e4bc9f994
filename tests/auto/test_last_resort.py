"""Up to 200 unknowns, Auto solves what Newton's method by differences solves."""

import numpy as np
import pytest
from petsc4py import PETSc

from benchmarks.suite.fixed_points import basis_pursuit
from helpers import IS_COMPLEX, System, clear_options, one_rank, solve, use
from small_systems import SYSTEMS, column
from snes_aa._methods import fallbacks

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
def test_a_slow_map_pays_little_for_newtons_turns():
    residual, start = basis_pursuit()
    plain = solve(System(residual, start), use("AA"), "-snes_aa_m 0 -snes_aa_scale 1").evaluations
    clear_options()
    counts = []
    for unit in 10.0 ** np.arange(-9, 10):  # rounding decides which of them take long, and how long
        result = solve(System(lambda z, unit=unit: unit * residual(z), start), use("Auto"))
        result.assert_solved()
        counts.append(result.evaluations)
    assert np.percentile(counts, 80) < 3 * plain


@one_rank
def test_some_of_those_systems_need_newtons_method(monkeypatch):
    monkeypatch.setattr(fallbacks.Newton, "STEPS", 0)
    results = (solve(System(*system), use("Auto"), max_it=1000) for system in SYSTEMS.values())
    assert any(result.reason < 0 for result in results)


@pytest.mark.thorough
def test_a_column_that_is_too_tall_for_newtons_fifty_steps():
    solve(System(*column(20, 200, 1e3)), use("Auto")).assert_solved()
