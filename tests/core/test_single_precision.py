import numpy as np
import pytest

import snes_aa
from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from helpers import CLASSES, System, contraction, raised, solve, stiff, use
from linear import Linear

SINGLE = "-snes_aa_history_precision single"
PROBLEMS = {"bratu": Bratu, "convection": lambda: ConvectionDiffusion(eps=0.01), "linear": Linear}


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("name", ["AA", "AAoptDComposite"])
def test_the_papers_problems_take_at_most_a_tenth_more_evaluations(name, problem):
    double = solve(PROBLEMS[problem](), use(name))
    single = solve(PROBLEMS[problem](), use(name), SINGLE)
    single.assert_solved()
    assert single.evaluations <= 1.1 * double.evaluations


@pytest.mark.parametrize("size", [1e-15, 1, 1e20])
@pytest.mark.parametrize("name", CLASSES)
def test_the_root_is_found_to_double_precision(name, size):
    plain = contraction(30)
    system = System(lambda x: size * plain.function(x), plain.start)
    result = solve(system, use(name), f"{SINGLE} -snes_aa_scale {1 / size}", rtol=1e-13)
    result.assert_solved(1e-13)
    assert result.iterations < 35


@pytest.mark.parametrize("keywords", [{"method": "AAoptD(4)+AA(2,beta=0.5)"}, {"scale": "auto"}])
def test_the_first_steps_agree_with_double_precision_over_several_blocks(keywords):
    slope = np.linspace(0.01, 1.9, 2**17 + 77)
    system = System(lambda x: slope * x - 1, 0 * slope)
    double, single = (
        solve(system, snes_aa.AA(history_precision=precision, **keywords), max_it=8).norms
        for precision in ("double", "single")
    )
    np.testing.assert_allclose(single, double, rtol=1e-3)
    assert not np.allclose(single, double, rtol=1e-12)


def test_a_residual_out_of_range_is_refused():
    system = stiff()
    system.rhs = system.vec(1e30)
    assert "use double" in str(raised(solve, system, use("AA"), SINGLE))
