"""Knowing the fields never costs a solve, and their number costs nothing."""

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
from benchmarks.suite import like_units
from benchmarks.suite.case import Serial
from helpers import IS_COMPLEX, Solve, notes, one_rank, solve

pytestmark = [one_rank, pytest.mark.skipif(IS_COMPLEX, reason="these problems are real")]


def both(make, *arguments):
    return [solve(make(*arguments), snes_aa.Auto(fields=f, pc="none")) for f in ("none", "auto")]


@pytest.mark.parametrize(
    "case",
    [
        (like_units.waking, 16, 20, 0.1),
        (like_units.bar, 60, 1.5),
        (like_units.cantilever, 8, 200, 1),
        (like_units.cantilever, 8, 600, 1),
    ],
)
def test_fields_in_like_units_cost_little_more_than_their_probes(case):
    without, known = both(*case)
    known.assert_solved()
    assert known.evaluations <= 1.2 * without.evaluations + 8


@pytest.mark.parametrize("case", [(120, 200, 2, 1), (40, 200, 2, 1), (40, 600, 8, 1)])
def test_concentrations_stay_positive(case):
    result = solve(like_units.column(*case), snes_aa.Auto(pc="none"))
    result.assert_solved()
    assert result.solution.min() > -1e-6


def test_species_that_react_fast_are_left_in_their_own_units():
    """Their slopes differ 260-fold, but their equations are equally sensitive."""
    without, known = (
        solve(like_units.column(40, 1500, 2, 1), snes_aa.Auto(fields=f, pc="none"), max_it=5)
        for f in ("none", "auto")
    )
    np.testing.assert_allclose(known.norms, without.norms)


def test_units_are_measured_again_once_a_field_has_woken():
    result = solve(like_units.waking(16, 50, 1e-4), snes_aa.Auto(pc="none"), max_it=3000)
    result.assert_solved()
    assert notes(result).count("probed the fields") > 1


def test_many_fields_cost_no_more_evaluations_or_vectors_than_twenty():
    def cost(fields):
        run, tally = (
            Solve(like_units.many(fields), snes_aa.Auto(pc="none")),
            PETSc.Vec().createSeq(1),
        )
        run.x.compose("tally", tally)  # each duplicate of x inherits a reference to it
        run.run().assert_solved()
        return run.evaluations, tally.getRefCount()

    assert cost(20) == cost(100) == cost(4000)
    assert cost(20)[0] <= both(like_units.many, 20)[0].evaluations + 1


@pytest.mark.parametrize("kind", ["equations", "unknowns", "both"])
def test_many_fields_in_unlike_units_all_converge(kind):
    units = np.tile(10.0 ** np.array([0, -9, 6, -3, 9]), 8)
    of_f, of_x = (units if kind != other else 1 + 0 * units for other in ("unknowns", "equations"))
    slope = np.linspace(1, 3, 400).reshape(10, 40)

    def residual(x):
        u = x / of_x
        return of_f * (slope * u + 0.1 * u**3 - 0.2 * np.roll(u, 1, 1) - slope + 0.1)

    run = Solve(like_units.Interlaced((residual, 0 * slope)), snes_aa.Auto(pc="none")).run()
    assert run.reason > 0 and run.evaluations < 400
    np.testing.assert_allclose(run.solution.reshape(10, 40) / of_x, 1, rtol=1e-5)


def test_a_solve_at_a_standstill_begins_afresh():
    """Whether one comes to a standstill on the way is up to rounding, so there are several."""
    results = [solve(like_units.bar(120, v), snes_aa.Auto(pc="none")) for v in (1.0, 1.5, 1.6)]
    assert all(result.reason > 0 for result in results)


def test_a_residual_that_has_to_rise_gets_the_method_for_maps_early():
    n = 100
    inverse = np.linalg.inv((2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) * (n + 1) ** 2)
    ignition = Serial((lambda u: u - inverse @ (5.5 * np.exp(u / (1 + 0.15 * u))), np.zeros(n)))
    result = solve(ignition, snes_aa.Auto())
    result.assert_solved()
    assert result.evaluations <= 60
