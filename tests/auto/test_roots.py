"""Residuals that must rise, several roots, and noise."""

import numpy as np
import pytest

import snes_aa
from benchmarks.counts import coupled as table
from benchmarks.suite import coupled
from helpers import Reason, Solve, System, notes, raised, solve, use


def plain_iteration(function, x):
    first = np.linalg.norm(function(x))
    for count in range(1, 10_000):
        f = function(x)
        if np.linalg.norm(f) <= 1e-8 * first:
            return x, count
        x = x - f
    raise AssertionError("plain iteration does not converge")


def past_a_fold(x):
    return (x**3 - x - np.linspace(0.4, 0.5, len(x))) / 2


def from_rest(u):
    return u - np.linspace(2, 3, len(u)) / (1 + 1 / np.sqrt(u * u + 1e-12))


def pitchfork(x):
    return x - np.tanh(np.linspace(2, 3, len(x)) * x)


MAPS = [(from_rest, 0.0), (past_a_fold, -1.0), (pitchfork, 0.1)]


@pytest.mark.parametrize("n", [1, 300])
@pytest.mark.parametrize("function, start", MAPS)
def test_what_plain_iteration_solves_is_solved(function, start, n):
    start = np.full(n, start)
    root, plain = plain_iteration(function, start)
    result = solve(System(function, start), snes_aa.Auto())
    result.assert_solved()
    assert result.evaluations <= 3 * plain + 100
    stable = solve(System(function, start), snes_aa.Auto(root="stable"))
    stable.assert_solved()
    np.testing.assert_allclose(stable.solution, root, rtol=1e-6)
    assert stable.evaluations <= 1.5 * plain
    assert min(record.scale for record in stable.records) > 0


@pytest.mark.parametrize("case", coupled.RISING, ids=lambda case: case.name)
def test_the_stable_root_of_the_suite(case):
    assert 0 < table.count(case.make(), table.STABLE) <= 1.5 * table.count(case.make(), table.PLAIN)


@pytest.mark.parametrize(
    "options",
    [
        "-snes_aa_pc frozen -ksp_type preonly -pc_type jacobi",
        "-npc_snes_type nrichardson -npc_snes_linesearch_type basic",
        "-npc_snes_type nrichardson -npc_snes_linesearch_type basic -snes_npc_side left",
        "bounds",
        "objective",
    ],
)
def test_the_stable_root_with_other_maps(options):
    start, slopes = np.full(6, 0.1), np.linspace(2, 3, 6)
    system = System(pitchfork, start, lambda x: 1.5 * np.eye(6))
    run = Solve(system, snes_aa.Auto(root="stable"), options if "-" in options else "")
    root, energies = plain_iteration(pitchfork, start)[0], []

    def energy(snes, x):
        u = run.solution
        return float(np.sum(u * u / 2 - np.log(np.cosh(slopes * u)) / slopes))

    if options == "bounds":
        run.snes.setVariableBounds(system.vec(0.0), system.vec(0.98))
        root = root.clip(max=0.98)
    elif options == "objective":
        run.snes.setObjective(energy)
        run.snes.setMonitor(lambda snes, k, norm: energies.append(energy(snes, None)))
    assert run.run().reason > 0
    np.testing.assert_allclose(run.solution, root, rtol=1e-6)
    assert (np.diff(energies) < 1e-12).all()


def test_the_stable_root_halves_a_scale_that_overshoots():
    result = solve(System(lambda x: 5 * pitchfork(x), np.full(6, 0.1)), snes_aa.Auto(root="stable"))
    result.assert_solved()
    np.testing.assert_allclose(result.solution, plain_iteration(pitchfork, np.ones(6))[0], 1e-6)


def test_the_stable_root_refuses_a_negative_scale():
    assert "stable" in str(raised(lambda: snes_aa.Auto(root="stable", scale=-1)))


def noisy(n, level, seed):
    random = np.random.default_rng(seed)
    return System(lambda x: x - 1 + level * random.standard_normal(n), np.zeros(n))


@pytest.mark.parametrize("n, level", [(20, 1e-3), (20, 1e-2), (20, 1e-5), (1, 1e-3), (500, 1e-3)])
def test_noise_costs_at_most_three_more_evaluations(n, level):
    for seed in range(8):
        found, given = (
            solve(noisy(n, level, seed), snes_aa.Auto(scale=scale), rtol=10 * level)
            for scale in ("auto", 1)
        )
        assert found.reason > 0 and found.evaluations <= given.evaluations + 3


@pytest.mark.parametrize("seed", range(4))
def test_at_the_noise_floor_it_stops_and_says_so(seed):
    result = solve(noisy(20, 1e-3, seed), use("Auto"))
    assert result.reason == Reason.DIVERGED_LOCAL_MIN and result.evaluations <= 30
    assert "noise in F" in result.records[-1].note
    assert abs(result.solution - 1).max() < 1e-2


def test_a_steep_smooth_function_is_not_taken_for_noise():
    def function(x):
        return np.array([x[0] - np.cos(x[1] / 1e8), x[1] - 1e8 * np.sin(x[0])])

    assert "noise in F" not in notes(solve(System(function, np.zeros(2)), use("Auto")))
