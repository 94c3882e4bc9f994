"""Where the plain loop converges, `Accelerator` ends at the same point, and is not much slower."""

import functools

import numpy as np
import pytest

import snes_aa
from benchmarks.loops import kinds, peers, table, tuning
from helpers import one_rank
from snes_aa._loops import race

pytestmark = one_rank
SLOW = "ADMM, ρ = 100", "ADMM, ρ = 1", "source iteration", "ISTA"
LOOPS = {
    **{name: make for name, make in kinds.KINDS.items() if name not in (*SLOW, "Newton")},
    "Schwarz, 16 fields": functools.partial(kinds.schwarz, 16),
    "20 reactors": functools.partial(kinds.cascade, 20),
    "5 reactors with recycling": functools.partial(kinds.cascade, 5, 0.3),
}


def counts(make, most=20_000):
    plain, ours = make(), make()
    found = table.accelerated(ours, most), peers.sweeps(plain, peers.Plain, most)
    assert table.is_same(ours, plain)
    return found


@pytest.mark.parametrize("name", LOOPS)
def test_it_takes_at_most_the_plain_loops_sweeps(name):
    ours, plain = counts(LOOPS[name])
    assert ours <= plain


def test_rounding_errors_below_atol_have_no_weight():
    alone = kinds.of_map(lambda u: 0.99 * kinds.smoothing() @ u + 0.01, np.zeros(kinds.N))
    assert table.accelerated(kinds.rounding()) <= 1.2 * table.accelerated(alone)


@pytest.mark.parametrize("omega", [0.001, 0.01])
def test_an_under_relaxed_loop_is_near_plain_anderson(omega):
    theirs = peers.sweeps(kinds.under_relaxed(omega), functools.partial(peers.Anderson, m=10))
    assert table.accelerated(kinds.under_relaxed(omega)) <= 3 * theirs


@pytest.mark.thorough
def test_admm():
    ours, plain = counts(kinds.admm)
    assert ours <= 2 * plain


@pytest.mark.parametrize(
    "n, weakness, at",
    [
        (151, 0.02, 0.5),
        (181, 0.02, 0.5),
        (98, 0.1, 0.62),
        (80, 0.1, 0.62),
        (88, 0.01, 0.4),
        (101, 0.01, 0.4),
    ],
)
def test_a_bar_cracks_where_it_does_under_the_plain_loop(n, weakness, at):
    ours, plain = counts(functools.partial(tuning.bar, n, weakness, at))
    assert ours < plain


def maze(rate, elsewhere):
    """A map that is linear on the plain loop's own path, and hostile everywhere else."""
    rates = np.linspace(0.5, rate, 5)
    path = [np.zeros(5)]
    for _ in range(2000):
        path.append(1 + rates * path[-1])
    following = {x.tobytes(): g for x, g in zip(path, path[1:])}
    return kinds.of_map(lambda x: following.get(x.tobytes(), elsewhere(x)), np.zeros(5))


def wanders(x):
    return x + 2 + np.sin(1e3 * x)


@pytest.mark.parametrize("rate", [0.6, 0.98])
@pytest.mark.parametrize(
    "elsewhere",
    [wanders, lambda x: x * np.nan, lambda x: x, lambda x: x + 1e-3, lambda x: 1 - 9 * x**2],
)
def test_the_loss_is_bounded_whatever_the_map_does_off_the_plain_path(rate, elsewhere):
    with np.errstate(all="ignore"):
        ours, plain = counts(functools.partial(maze, rate, elsewhere))
    assert ours <= race.LAP + 5 * plain


def test_a_method_that_only_creeps_leaves_the_plain_loop_a_fifth_of_the_sweeps():
    signs = np.random.default_rng(0).choice([-1, 1], (20_000, 5))
    drifts = (3e-4 * 0.9999**count * each for count, each in enumerate(signs))
    ours, plain = counts(functools.partial(maze, 0.98, lambda x: x + next(drifts)))
    assert ours <= race.LAP + 5 * plain


def test_a_plain_loop_that_leads_gets_most_of_the_sweeps():
    ours, plain = counts(functools.partial(maze, 0.99, lambda x: x + 1e-3))
    assert ours <= 2 * plain


def test_the_method_goes_on_from_a_plain_loop_that_has_overtaken_it():
    """The method fails at first, and the plain loop alone would take thousands of sweeps."""
    u, rates = np.zeros(5), np.linspace(0.5, 0.999, 5)
    for count in snes_aa.Accelerator(u).sweeps(max_it=200):
        u[:] = np.nan if 2 < count < 24 else 1 + rates * u
    np.testing.assert_allclose(u, 1 / (1 - rates), rtol=1e-4)


@pytest.mark.parametrize("limit", [np.tanh, np.arctan, lambda step: step.clip(-1, 1)])
@pytest.mark.parametrize("n", [1, 10])
def test_a_loop_whose_steps_are_limited_does_not_fly_off(limit, n):
    ours, plain = counts(functools.partial(kinds.limited_steps, limit, n))
    assert ours <= 1.5 * plain


def test_a_plain_loop_that_overshoots_is_stopped_before_it_overflows():
    u, rates = np.zeros(200), 1 - np.geomspace(1, 1e4, 200)
    for _ in snes_aa.Accelerator(u, m=200).sweeps(max_it=2000):
        assert abs(u).max() < 1e14
        u[:] = 1 + rates * u
    np.testing.assert_allclose(u, 1 / (1 - rates), rtol=1e-4)
