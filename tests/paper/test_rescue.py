"""Without a scale from the user, s = 1 is given up where it would end the solve."""

import numpy as np
import pytest

import snes_aa
from helpers import System, notes, one_rank, solve, stiff, use

PAPER = ["AA", "AAoptD", "AAComposite", "AAoptDComposite"]


def steep_response():
    a = np.linspace(-1, 1, 8)
    return System(
        lambda p: p - (1 + np.tanh((a - 8 * (p.sum() - p).real / 7) / 0.06)) / 2, np.full(8, 0.5)
    )


def times(factor):
    system = stiff()
    return System(lambda x: factor * system.function(x), system.start)


UNUSABLE = {
    "runs away": lambda: times(1e7),
    "leaves the domain": lambda: System(lambda x: np.log(x.real) + 3, np.linspace(1, 2, 5)),
}


@pytest.mark.parametrize("name", PAPER)
def test_a_steep_response_is_solved(name):
    """Rounding decides whether the textbook method stalls on it."""
    solve(steep_response(), use(name)).assert_solved()


@pytest.mark.parametrize("case", UNUSABLE)
@pytest.mark.parametrize("name", PAPER)
def test_what_the_textbook_method_fails_at_is_solved_and_the_records_say_how(name, case):
    result = solve(UNUSABLE[case](), use(name))
    result.assert_solved()
    assert "s = 1" in notes(result)
    assert solve(UNUSABLE[case](), use(name), "-snes_aa_scale 1").reason < 0


@pytest.mark.parametrize("name", PAPER)
def test_a_solve_that_converges_keeps_the_textbook_iterates(name):
    result = solve(stiff(), use(name))
    np.testing.assert_array_equal(result.norms, solve(stiff(), use(name), "-snes_aa_scale 1").norms)


@one_rank
def test_the_next_solve_does_not_learn_it_again(capfd):
    run = solve(times(1e7), snes_aa.AAoptDComposite(), "-snes_view")
    assert "the scale is automatic" in capfd.readouterr().out
    run.x.set(0)
    run.run().assert_solved()
    assert "in an earlier solve" in run.records[0].note
    assert run.norms.max() < 1e3 * run.norms[0]


def test_what_was_learnt_does_not_outlast_its_problem():
    run = solve(times(1e7), snes_aa.AAoptDComposite())
    run.problem.function = lambda x: x + 0.1 * np.sin(x) - np.linspace(1, 2, 40)
    run.x.set(0)
    fresh = solve(System(run.problem.function, np.zeros(40)), snes_aa.AAoptDComposite())
    np.testing.assert_array_equal(run.run().norms, fresh.norms)
