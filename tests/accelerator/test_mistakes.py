"""Ordinary mistakes in a loop, and the honest loops that look like them."""

import numpy as np
import pytest

import snes_aa
from benchmarks.loops import kinds, peers, table
from helpers import one_rank

pytestmark = one_rank
RATES = np.linspace(0.1, 0.99, 30)


def test_a_name_that_is_rebound_after_the_first_write():
    u = np.zeros(3)
    with pytest.raises(ValueError, match="does not change any field"):
        for _ in snes_aa.Accelerator(u).sweeps():
            u[:] = np.cos(u)
            u = u.clip(0, 1)


@pytest.mark.parametrize("keeps_the_old", [False, True])
def test_a_name_that_is_rebound_between_time_steps(keeps_the_old):
    u, saved = np.zeros(3), []
    accelerator = snes_aa.Accelerator(u)
    with pytest.raises(ValueError, match="does not change any field"):
        for time in 1, 2:
            for _ in accelerator.sweeps():
                u[:] = time + np.cos(u) / 2
            if keeps_the_old:
                saved.append(u)
            u = u.copy()


def test_views_of_an_array_that_is_rebound():
    x, p = np.zeros(4), np.zeros(2)
    with pytest.raises(ValueError, match="does not change field 0"):
        for _ in snes_aa.Accelerator([x[::2], x[1::2], p]).sweeps():
            x = np.cos(x)
            p[:] = 1


@pytest.mark.parametrize(
    "g, start",
    [
        (lambda u: u / 2, 0.0),
        (lambda u: 1 + u / 2, 2.0),
        (lambda u: np.maximum(u, 0), 0.0),
        (lambda u: u.clip(0, 1), 0.5),
        (lambda u: np.where(abs(u - 1) < 1e-4, u, 1.0), 1.0),  # like a loose inner solver
    ],
)
def test_a_start_at_a_fixed_point_succeeds_and_is_checked_only_once(g, start):
    u = np.full(3, start)
    accelerator = snes_aa.Accelerator(u)
    for _ in range(2):
        for _ in accelerator.sweeps():
            last = u.copy()
            u[:] = g(u)
        np.testing.assert_array_equal([u, last], start)
    assert len(accelerator.records) == 1


def test_a_field_that_is_constant_does_no_harm():
    u, constant = np.zeros(30), np.ones(30)
    accelerator = snes_aa.Accelerator([u, constant])
    for _ in accelerator.sweeps():
        u[:] = constant + RATES * u
    np.testing.assert_allclose(u, 1 / (1 - RATES), rtol=1e-5)
    assert not any("checked" in record.note for record in accelerator.records)


@pytest.mark.parametrize("rejects", [False, True])
def test_a_sweep_that_is_skipped_is_not_taken_for_convergence(rejects):
    skipped = 0
    for seed in range(1, 17):
        plain, ours = kinds.mixture(seed), kinds.mixture(seed)
        count = peers.sweeps(plain, peers.Plain)
        accelerator, sweep = snes_aa.Accelerator(ours.fields), next(ours.steps)
        for _ in accelerator.sweeps(max_it=count):
            try:
                sweep()
            except np.linalg.LinAlgError:
                skipped += 1
                if rejects:
                    accelerator.reject()
        assert table.is_same(ours, plain)
    assert skipped > 2


@pytest.mark.parametrize("method", [None, "AA(5)"])
def test_projections_that_end_inside_both_sets(method):
    x, normals = np.array([3.0, 0.0]), np.array([[0.1, 1.0], [0.1, -1.0]]) / np.hypot(0.1, 1)
    for _ in snes_aa.Accelerator(x, method=method).sweeps(max_it=100):
        for normal in normals:
            x -= max(normal @ x + 1, 0) * normal
    assert (normals @ x + 1).max() < 1e-6


def test_a_loop_with_a_test_of_its_own_is_not_ended_before_it():
    u = np.zeros(30)
    for _ in snes_aa.Accelerator(u).sweeps():
        old = u.copy()
        u[:] = 1 + RATES * u
        if np.linalg.norm(u - old) < 1e-12:
            break
    else:
        raise AssertionError("the default tolerance has ended the loop")


def test_a_break_that_is_never_reached_or_leaves_an_inner_loop():
    u, v = np.zeros((2, 30))
    guarded, nested = snes_aa.Accelerator(u), snes_aa.Accelerator(v)
    for _ in guarded.sweeps():
        u[:] = 1 + RATES * u
        if u.max() > 1e9:
            break
    for _ in nested.sweeps():
        while True:
            v[:] = 1 + RATES * v
            break
    np.testing.assert_allclose(u, 1 / (1 - RATES), rtol=1e-12)
    assert nested.records[-2].residuals[0] > 1e-8 * np.linalg.norm(v)


def test_single_precision_stays_inside_a_bound_that_it_cannot_hold():
    u = np.array([0, 1], np.float32)
    for _ in snes_aa.Accelerator(u, bounds=(0.7, 0.8)).sweeps(1e-6):
        assert 0.7 <= float(u.min()) <= float(u.max()) <= 0.8
        u[:] = np.cos(u)
    np.testing.assert_allclose(u, 0.739085, rtol=1e-5)


def test_fields_of_very_unlike_sizes():
    tiny, usual = np.ones(30), np.zeros(30)
    for _ in snes_aa.Accelerator([tiny, usual]).sweeps(max_it=100):
        tiny[:] = 1e-170 * (1 + usual)
        usual[:] = 1 + RATES * usual
    np.testing.assert_allclose(tiny, 1e-170 * (1 + 1 / (1 - RATES)), rtol=1e-5)


def test_a_plain_step_is_the_sweeps_own_result():
    u, seen = np.ones(1), []
    for _ in snes_aa.Accelerator(u).sweeps():
        seen.append(u[0])
        u[:] = 1e-30
    assert seen == [1, 1e-30]


def test_single_precision_meets_the_default_tolerance_as_the_plain_loop_does():
    u, rates = np.zeros(30, np.float32), (0.9 * RATES).astype(np.float32)
    for _ in snes_aa.Accelerator(u).sweeps():
        u[:] = 1 + rates * u
    np.testing.assert_allclose(u, 1 / (1 - rates), rtol=1e-5)


@pytest.mark.parametrize("method", [None, "AA(5)"])
def test_a_field_that_runs_away_does_not_pass_by_its_size(method):
    u = np.zeros(1)
    with pytest.raises(snes_aa.ConvergenceError):
        for _ in snes_aa.Accelerator(u, method=method).sweeps(max_it=20):
            u += 1 + 1e-10 / (1 + u)
