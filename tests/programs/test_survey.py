"""PETSc's tutorials, unchanged, under their own Newton and under our types."""

import pytest

from benchmarks.tutorials import runner
from benchmarks.tutorials.cases import CASES
from benchmarks.tutorials.survey import SOLVERS, verdict
from helpers import use

pytestmark = pytest.mark.client

MUST_SOLVE = {"AAoptDComposite": 0.85, "Auto": 0.95, "Auto, frozen": 1.0, "AANewton": 1.0}
MUST_SOLVE["AANewton, lagged"] = 1.0
NAMED = {case.name: case for case in CASES}


def cases_for(solver):
    """The manual says that this one is too slow, which takes a minute to see."""
    return [case for case in CASES if (case.name, solver) != ("stiff chemistry", "AAoptDComposite")]


@pytest.mark.parametrize(
    "name, solver", [(case.name, solver) for solver in SOLVERS for case in cases_for(solver)]
)
def test_no_wrong_answer_and_no_crash(name, solver):
    allowed = ["solved"] if MUST_SOLVE[solver] == 1 else ["solved", "fails", "too slow"]
    assert verdict(NAMED[name], solver) in allowed


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_share_that_is_solved(solver):
    verdicts = [verdict(case, solver) for case in cases_for(solver)]
    assert verdicts.count("solved") >= MUST_SOLVE[solver] * len(CASES)


def test_a_small_system_far_from_linear_stays_with_newtons_root():
    assert verdict(NAMED["1D heat"], "Auto") == "solved"


def test_the_comparison_notices_another_solution_and_other_sensitivities():
    bratu, forward = NAMED["Bratu, ILU"], NAMED["forward sensitivities"]
    other = runner.run(bratu, "-par 5.99")
    assert "solutions differ" in runner.disagreement(bratu, runner.run(bratu), other)
    newton = runner.run(forward)
    other = newton._replace(text=newton.text.replace("1.866", "2.064"))
    assert "it prints" in runner.disagreement(forward, newton, other)


@pytest.mark.parametrize("name", ["auto", "AAOptDComposite"])
def test_a_misspelt_class_from_c(name):
    result = runner.run(NAMED["Bratu, ILU"], use(name))
    assert result.status != 0 and not result.crashed
    assert "the SNES types of snes_aa are AA, AAComposite, AANewton" in result.text


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["Bratu, ILU", "obstacle", "cavity, multigrid"])
def test_no_object_is_left_over(name, solver):
    case = NAMED[name]
    result = runner.run(case, f"{SOLVERS[solver]} -objects_dump all")
    assert result.claimed and "never freed" not in result.text


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_coarse_solver_of_fas_stops_once_it_has_converged(solver):
    assert runner.run(NAMED["Bratu, FAS coarse"], SOLVERS[solver]).evaluations < 1000
