"""What a solve promises, as docs/options.md states it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import snes_aa
from bratu import Bratu
from helpers import CLASSES, Reason, Solve, System, contraction, solve, stiff, use
from snes_aa._options.notation import unparse
from strategies import methods

MAPS = [
    "",
    "-snes_aa_scale 0.5",
    "-snes_aa_scale auto",
    "-snes_aa_pc frozen",
    "-npc_snes_type newtonls",
]


@pytest.mark.parametrize("options", MAPS)
@pytest.mark.parametrize("name", CLASSES)
def test_the_norm_is_that_of_f_minus_b_whatever_the_map(name, options):
    system = contraction()
    b = np.linspace(-1, 1, 12)
    system.rhs = system.vec(b)
    run = Solve(system, use(name), options)
    seen = []

    def monitor(snes, iteration, norm):
        exact = np.linalg.norm(system.function(run.solution) - b)
        seen.append((norm, snes.getFunctionNorm(), snes.getFunction()[0].norm(), exact))

    run.snes.setMonitor(monitor)
    run.run().assert_solved()
    run.assert_consistent()
    for column in zip(*seen):
        np.testing.assert_allclose(column, run.norms, rtol=1e-6)


def limits(snes):
    return snes.getTolerances()[3], snes.getMaxFunctionEvaluations(), snes.getTolerances()[2]


def test_default_limits_are_those_of_anderson():
    theirs = limits(Solve(stiff(), "-snes_type anderson").snes)
    assert limits(Solve(stiff(), use("AA")).snes) == (*theirs[:2], 0) == (10000, 30000, 0)
    assert limits(Solve(stiff(), snes_aa.AA()).snes) == (10000, 30000, 0)


def test_limits_from_options_stay_even_if_they_equal_petscs_defaults():
    options = "-snes_max_it 50 -snes_max_funcs 10000 -snes_stol 1e-8"
    assert limits(Solve(stiff(), use("AA"), options).snes) == (50, 10000, 1e-8)


def test_limits_from_code_stay():
    snes = Solve(stiff(), "-snes_type newtonls", max_it=7, stol=1e-3).snes
    snes.setType("python")
    snes.setPythonContext(snes_aa.AA())
    assert limits(snes) == (7, 30000, 1e-3)


@pytest.mark.parametrize("name", CLASSES)
def test_iteration_limit(name):
    for limit in (0, 1, 3):
        result = solve(stiff(), use(name), max_it=limit)
        assert (result.reason, result.iterations) == (Reason.DIVERGED_MAX_IT, limit)


@pytest.mark.parametrize(
    "options", ["", "-snes_aa_scale auto", "-snes_aa_pc frozen -pc_type none -ksp_type preonly"]
)
@pytest.mark.parametrize("name", CLASSES)
def test_the_evaluation_count_is_true_and_never_passes_the_limit(name, options):
    for limit in range(1, 15):
        system = stiff()
        result = solve(system, use(name), f"{options} -snes_max_funcs {limit}")
        assert result.reason == Reason.DIVERGED_FUNCTION_COUNT
        assert result.evaluations == len(system.points) == limit
        result.assert_consistent()


def test_a_short_step_is_not_convergence_unless_the_user_sets_stol():
    def faint():
        return System(lambda x: 1e-10 * (x - np.arange(1.0, 7.0) ** 2), np.ones(6))

    assert solve(faint(), "-snes_type anderson").reason == Reason.CONVERGED_SNORM_RELATIVE
    solve(faint(), use("AA")).assert_solved()
    assert solve(faint(), use("AA"), "-snes_stol 1e-8").reason == Reason.CONVERGED_SNORM_RELATIVE


@pytest.mark.parametrize("problem", [stiff, contraction, lambda: Bratu((16, 16))])
@pytest.mark.parametrize("name", CLASSES)
def test_a_tolerance_below_rounding_ends_promptly_and_is_not_claimed(name, problem):
    result = solve(problem(), use(name), rtol=1e-30)
    if result.norms[-1] > 0:
        assert result.reason == Reason.DIVERGED_LOCAL_MIN
    reached = np.argmax(result.norms < 10 * result.norms.min() + 1e-15)
    assert result.norms[reached] < 1e-12
    assert result.iterations < 1.2 * reached + 30
    result.assert_consistent()


@pytest.mark.parametrize(
    "blur", [lambda x: (x + 1e6) - 1e6, lambda x: x.real.astype(np.float32)], ids=["sum", "single"]
)
@pytest.mark.parametrize("name", CLASSES)
def test_rounding_inside_f_ends_the_solve_too(name, blur):
    exact = contraction(20)
    result = solve(System(lambda x: exact.function(blur(x)), exact.start), use(name), rtol=1e-14)
    assert result.reason == Reason.DIVERGED_LOCAL_MIN
    assert result.iterations < 1000 and result.norms.min() < 1e-6


@pytest.mark.parametrize("name", CLASSES)
def test_a_start_within_rounding_of_the_root_converges(name):
    run = solve(stiff(), use(name), rtol=1e-12)
    run.snes.setTolerances(rtol=1e-8)
    assert run.run().reason == Reason.CONVERGED_SNORM_RELATIVE
    assert run.fresh_residual().norm() < 1e-14


@settings(max_examples=60)
@given(
    method=st.none() | methods(st.integers(0, 8), st.floats(0.2, 1.2), max_leaves=3),
    n=st.integers(1, 15),
    kappa=st.floats(0.1, 0.99),
    seed=st.integers(0, 999),
    rtol=st.sampled_from([1e-4, 1e-8, 1e-12, 1e-15, 1e-18]),
)
def test_a_positive_reason_means_that_the_residual_meets_the_tolerance(
    method, n, kappa, seed, rtol
):
    system = contraction(n, kappa, seed, bend=0.7)
    solver = snes_aa.Auto() if method is None else snes_aa.AA(method=unparse(method))
    result = solve(system, solver, rtol=rtol, max_it=300)
    fall = np.linalg.norm(system.function(result.solution)) / result.norms[0]
    if result.reason > 0:
        assert fall <= rtol * (1 + 1e-9)
    else:
        assert fall > rtol
        assert result.reason == Reason.DIVERGED_MAX_IT or fall < 1e-12
