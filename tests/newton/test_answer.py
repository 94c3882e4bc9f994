"""Programs in which an old matrix, or a point off Newton's path, would change the answer."""

import numpy as np
import pytest

from helpers import IS_COMPLEX, notes
from sequences import DIRECT, EAGER, LAGGED, NEWTON, OURS, Counted, bratu, second_difference, start

pytestmark = pytest.mark.skipif(IS_COMPLEX, reason="these F are not analytic")
MODES = pytest.mark.parametrize("ours", [EAGER, LAGGED], ids=["current", "lagged"])


def beside_a_large_field(function, jacobian, first, unit):
    """One more unknown, whose equation is so many times larger and takes a few iterations."""
    load = [1.0]

    def both(x):
        return np.append(function(x[:-1]), unit * (x[-1] + x[-1] ** 3 / 9 - load[0]))

    def slopes(x):
        matrix = np.pad(jacobian(x[:-1]), (0, 1))
        matrix[-1, -1] = unit * (1 + x[-1] ** 2 / 3)
        return matrix

    return Counted(both, np.append(first, 0.0), slopes), load


def history(solver, options, steps, make, unit):
    """`make` gives F, J and the first x, for a state that holds the step and the last solution."""
    state = {}
    problem, load = beside_a_large_field(*make(state), unit)
    run, solutions = start(problem, solver, options), [problem.start[:-1]]
    for state["step"] in range(1, steps + 1):
        state["before"], load[0] = solutions[-1], 1 + state["step"] / 10
        assert run.run().reason > 0
        solutions.append(run.solution[:-1])
    return np.array(solutions), run


def released_penalty(state):
    a = 1e-3 * second_difference(30)

    def held():
        return np.eye(30)[0] * (1e10 if state["step"] <= 7 else 0)

    return (
        lambda t: t
        - state["before"]
        + a @ (t - 300)
        + 1e-9 * (t**4 - 300.0**4)
        - 5
        + held() * (t - 300),
        lambda t: a + np.diag(1 + 4e-9 * t**3 + held()),
        np.full(30, 300.0),
    )


def opening_contact(state):
    a = second_difference(30) / 100

    def load():
        return 2.0 if state["step"] <= 7 else -1.0

    return (
        lambda u: u + a @ u - 1 - load() + 1e10 * np.maximum(u - 0.1, 0),
        lambda u: a + np.diag(1 + 1e10 * (u > 0.1)),
        np.zeros(30),
    )


@MODES
@pytest.mark.parametrize("unit", [1.0, 1e12], ids=["alone", "hidden"])
@pytest.mark.parametrize("search", ["bt", "basic"])
def test_a_penalty_that_is_released(ours, unit, search):
    options = f"{DIRECT} -snes_linesearch_type {search}"
    newton, found = (history(s, options, 20, released_penalty, unit)[0] for s in (NEWTON, ours))
    assert newton[8, 0] == pytest.approx(305.3, abs=0.05)
    np.testing.assert_allclose(found, newton, rtol=1e-6)


@MODES
@pytest.mark.parametrize("unit", [1.0, 1e14], ids=["alone", "hidden"])
def test_a_contact_that_opens(ours, unit):
    options = f"{DIRECT} -snes_linesearch_type basic -snes_divergence_tolerance 1e30"
    newton, found = (history(s, options, 10, opening_contact, unit)[0] for s in (NEWTON, ours))
    assert abs(newton[7]).max() > 0.099 and abs(newton[-1]).max() < 1e-9
    np.testing.assert_allclose(found[8:], newton[8:], atol=1e-7)


@pytest.mark.parametrize("ours", [OURS, EAGER])
def test_an_f_with_a_memory_sees_newtons_points(ours):
    def points(solver):
        a, glued, load = second_difference(40), np.zeros(40), [0.0]

        def function(u):
            glued[u > 0.105] = 1
            return a @ u + 100 * u**3 - load[0] + 1e4 * glued * (u - 0.105)

        problem = Counted(function, np.zeros(40), lambda u: a + np.diag(300 * u * u + 1e4 * glued))
        run = start(problem, solver, f"{DIRECT} -snes_linesearch_type basic")
        for step in range(1, 23):
            load[0] = 0.9 * min(step, 24 - step) / 12
            assert run.run().reason > 0
        return np.array(problem.points), run

    (newton, _), (found, run) = points(NEWTON), points(ours)
    assert found[-1].max() == pytest.approx(0.0187, abs=1e-4)
    assert ours == OURS or "old PC" in notes(run)
    np.testing.assert_allclose(found, newton, atol=1e-5)


@MODES
def test_a_field_that_vanishes_beside_a_large_one(ours):
    def decay(state):
        def rate():
            return 1.0 + state["step"] ** 2

        return (
            lambda c: c - state["before"] + rate() * c,
            lambda c: (1 + rate()) * np.eye(3),
            [1e-6] * 3,
        )

    found = history(ours, DIRECT, 12, decay, 1e6)[0][-1]
    exact = 1e-6 / np.prod(2.0 + np.arange(1, 13) ** 2)
    np.testing.assert_allclose(found, exact, rtol=1e-3 if ours == LAGGED else 1e-7)


def peaks(solver, loads):
    load = [0.0]
    run = start(bratu(load, 40), solver, DIRECT)
    return [run.run().solution.max() for load[0] in loads]


@pytest.mark.parametrize(
    "ours", [f"{OURS} -snes_aa_jacobian lagged", LAGGED], ids=["auto", "eager"]
)
def test_lagged_steps_stay_on_newtons_branch_near_a_fold(ours):
    for loads in (
        [3.2, 3.3, 1.8, 3.3],
        [0.58, 3.31, 3.49, 3.04, 0.29, 3.38],
        [3.09, 3.49, 3.41, 2.76, 3.41, 1.07],
        [1.01, 1.23, 3.44, 3.09, 3.24, 2.15],
        [3.08, 3.41, 3.32, 1.25, 2.18, 3.22],
    ):
        np.testing.assert_allclose(peaks(ours, loads), peaks(NEWTON, loads), atol=1e-5)
