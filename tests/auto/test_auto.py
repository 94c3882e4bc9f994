import numpy as np
import pytest

import snes_aa
from benchmarks.suite import CASES
from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from helpers import IS_COMPLEX, NAN_REASON, Reason, System, contraction, notes, solve, stiff, use
from linear import Linear


def scaled(problem, factor):
    residual = problem.residual

    def times_factor(snes, x, f):
        residual(snes, x, f)
        f.scale(factor)

    problem.residual = times_factor
    return problem


@pytest.mark.parametrize("n, most", [(64, 170), (128, 450)])
def test_bratu_takes_about_as_many_evaluations_as_with_an_unlimited_window(n, most):
    result = solve(Bratu((n, n)), use("Auto"), "-snes_aa_pc none")
    result.assert_solved()
    assert result.evaluations <= most
    assert max(record.window for record in result.records) == (20 if n == 64 else 12)


def test_a_large_window_grows_where_the_problem_is_not_symmetric():
    result = solve(ConvectionDiffusion((100, 100), 0.1), use("Auto"), "-snes_aa_pc none")
    result.assert_solved()
    assert max(record.window for record in result.records) == 20


def test_a_window_that_has_misled_is_halved():
    """With the whole window kept, this takes 459 evaluations."""
    case = next(case for case in CASES if case.name == "regular solution")
    result = solve(case.make(), use("Auto"))
    result.assert_solved()
    assert "halved the window" in notes(result) and result.evaluations < 120


def test_thinning_keeps_the_finite_termination_of_minres():
    """The right-hand side meets 50 eigenvectors, so MINRES takes 50 steps."""
    result = solve(Linear(100), snes_aa.Auto(m=8))
    result.assert_solved()
    assert result.evaluations <= 55


@pytest.mark.parametrize(
    "problem", [lambda: Bratu((24, 24)), lambda: ConvectionDiffusion((16, 16), 0.1)]
)
def test_the_count_does_not_depend_on_the_scale_of_f(problem):
    plain = solve(problem(), use("Auto")).evaluations
    for factor in (-1e9, -1, -1e-9, 1e-9, 3e-4, 7e4, 1e9):
        result = solve(scaled(problem(), factor), use("Auto"))
        result.assert_solved()
        assert result.evaluations == pytest.approx(plain, rel=0.15)
        assert result.records[-1].scale * factor > 0


def test_a_map_may_be_written_with_either_sign():
    """Chandrasekhar's H-equation, whose first fits mislead."""
    mu = (np.arange(100) + 0.5) / 100
    kernel = 0.99 / 200 * mu[:, None] / np.add.outer(mu, mu)

    def count(sign):
        problem = System(lambda h: sign * (h - 1 / (1 - kernel @ h)), np.ones(100))
        return solve(problem, use("Auto")).evaluations

    assert count(-1) == count(1)


@pytest.mark.parametrize("factor", [-1e9, 1e-9, 300])
@pytest.mark.parametrize("name", ["AA", "AAoptD", "AAComposite", "AAoptDComposite"])
def test_scale_auto_serves_the_papers_classes(name, factor):
    plain = solve(Bratu((16, 16)), use(name))
    result = solve(scaled(Bratu((16, 16)), factor), use(name), "-snes_aa_scale auto")
    result.assert_solved()
    assert result.evaluations < 2 * plain.evaluations


@pytest.mark.parametrize(
    "function, start, root",
    [(lambda x: np.log(x) + 3, 5.0, np.exp(-3)), (lambda x: np.sqrt(x) - 0.1, 4.0, 0.01)],
    ids=["log", "sqrt"],
)
def test_it_recovers_from_a_step_out_of_the_domain(function, start, root):
    def system():
        return System(lambda x: function(x.real * np.linspace(1, 2, 5)), np.full(5, start))

    assert solve(system(), snes_aa.AA(scale=1)).reason == NAN_REASON
    result = solve(system(), snes_aa.Auto())
    result.assert_solved()
    assert min(record.beta for record in result.records) < 1
    np.testing.assert_allclose(result.solution * np.linspace(1, 2, 5), root, rtol=1e-6)


def test_f_and_minus_f_take_the_same_steps_even_at_a_kink():
    def system(sign):
        return System(lambda x: sign * (np.maximum(x.real, 5 * x.real) - [1, 2, -1]), np.zeros(3))

    plus, minus = (solve(system(sign), snes_aa.Auto()) for sign in (1, -1))
    np.testing.assert_array_equal(plus.norms, minus.norms)


def test_a_secant_step_that_runs_away_is_taken_back():
    result = solve(System(np.arctan, [10.0]), snes_aa.Auto())
    result.assert_solved()
    assert result.evaluations < 140  # before Newton's method has its turn


def test_a_start_on_the_edge_of_the_domain():
    solve(System(lambda x: 1 - np.sqrt(x.real), np.zeros(3)), snes_aa.Auto()).assert_solved()


def test_a_plateau_is_crossed():
    result = solve(System(lambda x: np.tanh(x - 60), np.zeros(3)), snes_aa.Auto())
    result.assert_solved()


@pytest.mark.parametrize("options", ["", "-snes_aa_pc frozen -ksp_type preonly -pc_type jacobi"])
@pytest.mark.parametrize("limit", ["-snes_max_it 60", "-snes_max_funcs 45"])
@pytest.mark.filterwarnings("ignore:invalid value")  # of a complex infinity in F
def test_a_failure_returns_the_best_iterate(limit, options):
    result = solve(Bratu((10, 10), lam=8.0), use("Auto"), f"{limit} {options}")
    assert result.reason in (Reason.DIVERGED_MAX_IT, Reason.DIVERGED_FUNCTION_COUNT)
    assert result.snes.getFunctionNorm() <= result.norms.min() < result.norms[-1]
    result.assert_consistent()


def test_nan_everywhere_after_a_while_is_a_failure():
    system = stiff()
    function = system.function
    system.function = lambda x: function(x) * (np.nan if len(system.points) > 9 else 1)
    result = solve(system, snes_aa.Auto())
    assert result.reason == NAN_REASON
    assert np.linalg.norm(function(result.solution)) == pytest.approx(result.snes.getFunctionNorm())
    assert result.snes.getFunctionNorm() <= result.norms.min()


@pytest.mark.parametrize("m", [0, 1, 2, 3, 4, 7])
def test_m_caps_the_window(m):
    result = solve(contraction(30), snes_aa.Auto(m=m))
    result.assert_solved()
    assert max(record.window for record in result.records) == m


def test_a_given_scale_is_kept():
    result = solve(stiff(), snes_aa.Auto(scale=0.7))
    result.assert_solved()
    assert {record.scale for record in result.records} == {0.7}


@pytest.mark.skipif(not IS_COMPLEX, reason="needs complex scalars")
def test_a_hermitian_problem_takes_as_long_as_the_real_one_that_it_is_similar_to():
    n = 60
    a = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    phases = np.exp(1j * np.arange(n) ** 2)
    real = solve(System(lambda x: a @ x - 1, np.zeros(n)), snes_aa.Auto(m=8))
    result = solve(
        System(lambda x: phases * (a @ (x / phases) - 1), np.zeros(n)), snes_aa.Auto(m=8)
    )
    result.assert_solved()
    assert result.evaluations == real.evaluations
    shifted = System(lambda x: a @ x + 0.05j * x + 0.01 * x * x - phases, np.zeros(n))
    solve(shifted, snes_aa.Auto(m=8)).assert_solved()
