"""The default method, and `Auto`, on loops and maps of the kinds that people write."""

import numpy as np
import pytest

import snes_aa
from benchmarks.loops import as_snes, peers, table, tuning
from benchmarks.loops.loop import Loop, diffusion
from helpers import IS_COMPLEX, System, clear_options, one_rank, solve, use

pytestmark = [one_rank, pytest.mark.skipif(IS_COMPLEX, reason="these loops are real")]


@pytest.mark.parametrize("name", ["bar", "Biot", "Richards", "radiation"])
def test_it_ends_on_the_branch_of_the_plain_loop_in_fewer_sweeps(name):
    plain, ours = tuning.LOOPS[name](), tuning.LOOPS[name]()
    assert table.accelerated(ours) < 0.6 * peers.sweeps(plain, peers.Plain)
    assert table.is_same(ours, plain)


@pytest.mark.parametrize("n, weakness", [(61, 0.3), (75, 0.3), (96, 0.15), (108, 0.08)])
def test_a_step_over_the_fold_does_not_move_the_crack(n, weakness):
    plain, ours = tuning.bar(n, weakness), tuning.bar(n, weakness)
    peers.sweeps(plain, peers.Plain)
    table.accelerated(ours)
    assert ours.fields[1].argmax() == plain.fields[1].argmax()


@pytest.mark.parametrize("dt, in_parallel", [(0.01, False), (0.01, True), (0.005, False)])
def test_the_tube_takes_no_more_sweeps_than_under_iqn_ils(dt, in_parallel):
    theirs, ours = (tuning.tube(dt, 40, in_parallel) for _ in range(2))
    assert table.accelerated(ours) <= 1.1 * peers.sweeps(theirs, peers.IQNILS)
    assert table.is_same(ours, theirs)


@pytest.mark.parametrize("dt", [0.003, 0.004])
def test_the_tube_with_short_steps_does_not_collapse(dt):
    loop = tuning.tube(dt)
    table.accelerated(loop)
    assert abs(loop.fields[0] - 1).max() < 0.1  # the area, by Joukowsky's surge of 3 m/s


def test_auto_with_fields_and_reuse_is_near_iqn_ils_on_the_tube():
    theirs, ours = tuning.tube(count=40), tuning.tube(count=40)
    solver = snes_aa.Auto(fields=as_snes.index_sets(ours), reuse=True)
    assert as_snes.evaluations(ours, solver) <= 1.5 * peers.sweeps(theirs, peers.IQNILS)


def test_naming_the_fields_does_not_slow_auto():
    unnamed, named = tuning.biot(), tuning.biot()
    solver = snes_aa.Auto(fields=as_snes.index_sets(named))
    assert as_snes.evaluations(named, solver) <= as_snes.evaluations(unnamed, snes_aa.Auto())


N = 300
L = diffusion(np.ones(N + 1)) * (N + 1) ** 2


def infinite_slope_at_the_start(n=N, width=1e-3, steepness=20, coupling=0.3):
    laplacian = diffusion(np.ones(n + 1)) * (n + 1) ** 2
    smooth, z = np.linalg.inv(np.eye(n) + width * laplacian), np.linspace(-0.5, 0.5, n)

    def function(p):
        rate = 1 / (1 + np.exp(-steepness * (z + coupling * (smooth @ np.sqrt(p) - 0.5))))
        return np.where(p <= 1, p - rate, np.nan)

    return System(function, np.zeros(n))


def slow_stretch():
    inverse = np.linalg.inv(L)
    return System(lambda u: u - inverse @ (6 * np.exp(u / (1 + 0.15 * u))), np.zeros(N))


def slow_beside_large(rates):
    def function(x):
        mass = 50 + x[0::2]
        return x - np.column_stack((rates * mass, 2e5 - 0.01 * mass**2)).ravel()

    return System(function, np.tile([10, 2e5], len(rates)))


@pytest.mark.parametrize(
    "make, options",
    [
        (infinite_slope_at_the_start, ""),
        (slow_stretch, ""),
        (lambda: slow_beside_large(0.99 * np.linspace(1, 0.9, 10)), ""),
        (lambda: slow_beside_large(np.array([0.98])), "-snes_aa_root stable"),
    ],
)
def test_auto_solves_a_map_about_as_fast_as_plain_iteration_or_anderson(make, options):
    plain = "-snes_type nrichardson -snes_linesearch_type basic -snes_divergence_tolerance 1e300"
    counts = []
    for native in (plain, "-snes_type anderson"):
        result = solve(make(), native, "-snes_stol 0 -snes_max_it 200")
        counts += [result.evaluations] if result.reason > 0 else []
        clear_options()
    ours = solve(make(), use("Auto"), options)
    ours.assert_solved()
    assert ours.evaluations <= 1.5 * min(counts)


def test_auto_follows_a_front_that_pauses_at_each_node():
    """Plain iteration takes 101 steps, and its residual rises in most of them."""
    solve(infinite_slope_at_the_start(60, 1e-4, 15, 0.6), use("Auto")).assert_solved()


def test_auto_forgets_an_overshoot_once_the_map_has_become_stable():
    """The second map only drifts at first, which relaxed steps would take very long to follow."""
    u = np.ones(2)

    def overshoots():
        u[:] = 22 - 20 * u

    def drifts():
        u[:] += (50 - u).clip(-1, 1)

    loop = Loop([u], iter([overshoots, drifts]))
    assert as_snes.evaluations(loop, snes_aa.Auto(root="stable", reuse=True)) < 250
    np.testing.assert_allclose(u, 50, rtol=1e-5)
