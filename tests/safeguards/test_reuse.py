"""Many solves with one SNES, with and without -snes_aa_reuse."""

import numpy as np
import pytest
from petsc4py import PETSc

from benchmarks.counts import time_stepping
from bratu import Bratu
from helpers import CLASSES, contraction, one_rank, set_options, solve, stiff, use, whole


def march(options, steps=20, dt=2.0):
    """u' = −F(u), by backward Euler. Returns the last u and the evaluations."""
    system = stiff()
    ts = PETSc.TS().create()

    def implicit(ts, t, u, rate, f):
        system.residual(None, u, f)
        f.axpy(1, rate)

    u = system.vec(0.5 * np.sin(np.linspace(0, 3, 40)) ** 4)
    ts.setIFunction(implicit, u.duplicate())
    set_options(f"-ts_type beuler -ts_max_time 1e9 -ts_max_steps {steps} {options}")
    ts.setTimeStep(dt)
    ts.setExactFinalTime(ts.ExactFinalTime.STEPOVER)
    ts.setFromOptions()
    ts.solve(u)
    assert ts.getStepNumber() == steps
    ts.destroy()
    return whole(u), len(system.points)


@pytest.mark.parametrize("name", CLASSES)
def test_inside_ts_with_and_without_reuse(name):
    expected, _ = march("-snes_type anderson -snes_stol 0")
    u, fresh = march(use(name))
    np.testing.assert_allclose(u, expected, atol=1e-7)
    u, reused = march("-snes_aa_reuse")
    np.testing.assert_allclose(u, expected, atol=1e-7)
    assert reused < 1.1 * fresh


@pytest.mark.parametrize("name", CLASSES)
def test_reuse_on_a_linear_problem_solves_the_next_one_at_once(name):
    system = contraction(8, bend=0)
    run = solve(system, use(name), "-snes_aa_reuse -snes_aa_inner_m 0 -snes_rtol 1e-10")
    first = run.iterations
    system.rhs = system.vec(np.arange(8.0))
    run.run().assert_solved(1e-10)
    assert run.iterations <= 3 < first


@pytest.mark.parametrize("name", ["AA", "Auto"])
def test_ts_runs_on_into_its_steady_state(name):
    u, _ = march(use(name), steps=14, dt=1e4)
    assert np.linalg.norm(stiff().function(u)) < 1e-14


@pytest.mark.parametrize("name", ["AA", "AAoptDComposite", "Auto"])
def test_a_stale_history_costs_little(name):
    system = contraction(30)
    run = solve(system, use(name), "-snes_aa_reuse")
    other = contraction(30, seed=5)
    system.function = other.function
    run.x.set(0)
    run.run().assert_solved()
    assert run.iterations <= solve(other, use(name)).iterations + 6


@one_rank
def test_auto_loses_little_by_reuse_on_stiff_diffusion():
    without, with_reuse = (
        time_stepping.evaluations(Bratu((48, 48)), 50, 30, f"{use('Auto')} -snes_aa_reuse {flag}")
        for flag in (0, 1)
    )
    assert with_reuse < 1.15 * without
