"""The iterates, against published figures, PETSc's own solvers and a dense oracle."""

import numpy as np
import pytest
from petsc4py import PETSc

import dense
import snes_aa
from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from helpers import IS_COMPLEX, Solve, System, contraction, solve, stiff
from snes_aa._options.notation import parse

NESTED = [
    "AA(3,beta=0.5)",
    "AAoptD(0)",
    "AA(4,Picard,its=3)",
    "0.7*AA(4)+0.3*AAoptD(1)",
    "AA(3,beta=0.7)+AA(2)+Picard",
    "AA(4,AA(2,AAoptD(1)))",
    "AAoptD(3,AA(2,beta=0.6),its=3)",
    "AA(3,AA(2+1),its=2,beta=0.8)",
    "AA(2,AA(1))+(AAoptD(3,AA(1+0))+AA(1))",
]


def oracle_norms(system, method, count, scale=1.0, **keywords):
    def g(x):
        return x - scale * system.function(x)

    points = dense.iterates(g, system.start, parse(method), count, **keywords)
    return [np.linalg.norm(system.function(x)) for x in points]


@pytest.mark.parametrize("scale", [1.0, 0.6])
@pytest.mark.parametrize("method", NESTED)
def test_nested_methods_follow_their_formulas(method, scale):
    result = solve(stiff(), snes_aa.AA(method=method, scale=scale), max_it=9)
    np.testing.assert_allclose(result.norms, oracle_norms(stiff(), method, 9, scale), rtol=1e-7)


@pytest.mark.parametrize(
    "kind, rule",
    [("floor", lambda b: max(b, 0.45)), ("reflect", lambda b: 1 - b if b < 0.45 else b)],
)
def test_safeguards_apply_to_every_aaoptd(kind, rule):
    method = "AAoptD(3,AAoptD(1))"
    solver = snes_aa.AA(method=method, scale=2, damping_safeguard=kind, eta=0.45)
    expected = oracle_norms(stiff(), method, 8, 2, safeguard=rule)
    assert not np.allclose(expected, oracle_norms(stiff(), method, 8, 2), rtol=1e-3)
    np.testing.assert_allclose(solve(stiff(), solver, max_it=8).norms, expected, rtol=1e-7)


@pytest.mark.skipif(not IS_COMPLEX, reason="needs complex scalars")
@pytest.mark.parametrize("method", ["AA(4)", "AAoptD(4,AA(1))", "AA(4+2)"])
def test_complex_inner_products_are_hermitian(method):
    real = stiff()
    system = System(lambda x: real.function(x) + 0.3j * x + 1e-3j * np.arange(40), real.start)
    result = solve(system, snes_aa.AA(method=method), max_it=10)
    np.testing.assert_allclose(result.norms, oracle_norms(system, method, 10), rtol=1e-7)


@pytest.mark.parametrize("method", ["AA(3)", "AAoptD(3,AA(1))", "AA(3+2)"])
def test_vectors_of_several_blocks(method):
    n = 2 * 2**17 + 77
    slope = np.linspace(0.01, 1.9, n)
    system = System(lambda x: slope * x + 0.1 * x * x - 1, np.zeros(n))
    result = solve(system, snes_aa.AA(method=method), max_it=6)
    np.testing.assert_allclose(result.norms, oracle_norms(system, method, 6), rtol=1e-8)


@pytest.mark.parametrize("beta", [1.0, 0.5])
@pytest.mark.parametrize("m", [1, 5, 20])
def test_aa_has_the_history_of_anderson(m, beta):
    options = f"-snes_type anderson -snes_anderson_m {m} -snes_anderson_beta {beta}"
    theirs = solve(ConvectionDiffusion((16, 16)), options, max_it=30)
    ours = solve(ConvectionDiffusion((16, 16)), snes_aa.AA(m=m, beta=beta), max_it=30)
    np.testing.assert_allclose(ours.norms, theirs.norms, rtol=1e-6)


@pytest.mark.parametrize("period", [0, 4, 9])
def test_periodic_restart_is_that_of_anderson(period):
    options = "-snes_type anderson -snes_anderson_m 6 -snes_anderson_restart_type periodic"
    theirs = solve(Bratu((16, 16)), f"{options} -snes_anderson_restart {period}", max_it=40)
    solver = snes_aa.AA(m=6, restart_type="periodic", restart=period)
    np.testing.assert_allclose(
        solve(Bratu((16, 16)), solver, max_it=40).norms, theirs.norms, rtol=1e-6
    )


def difference_restart_case():
    return ConvectionDiffusion((16, 16), eps=0.01)


@pytest.mark.skipif(PETSc.Sys.getVersion() >= (3, 19), reason="later versions changed the rule")
@pytest.mark.parametrize("m", [1, 2, 4])
def test_difference_restart_is_that_of_anderson(m):
    options = f"-snes_type anderson -snes_anderson_m {m} -snes_anderson_restart_type difference"
    theirs = solve(difference_restart_case(), options, max_it=25)
    ours = solve(
        difference_restart_case(), snes_aa.AA(m=m, scale=1, restart_type="difference"), max_it=25
    )
    assert any(record.note == "restarted" for record in ours.records)
    np.testing.assert_allclose(ours.norms, theirs.norms, rtol=1e-6)


def test_delay_takes_plain_steps_and_then_starts_afresh():
    system = stiff()
    for _ in range(4):
        system.start = system.start - system.function(system.start)
    delayed = solve(stiff(), snes_aa.AAoptDComposite(m=3, delay=4), max_it=10)
    np.testing.assert_allclose(delayed.norms[:5], oracle_norms(stiff(), "Picard", 4))
    np.testing.assert_allclose(delayed.norms[4:], oracle_norms(system, "AAoptD(3,AA(1))", 6))


def test_toth_kelley_example_needs_the_stable_path():
    """Figures from Kelley, Solving Nonlinear Equations with Iterative Methods (SIAM, 2022)."""

    def residual(u):
        c = np.cos(u.sum() / 2)
        return u - [c, c + 1e-8 * np.sin(u[0] ** 2)]

    result = solve(System(residual, [1.0, 1.0]), snes_aa.AA(m=2), rtol=1e-10)
    published = [6.50111e-1, 4.48661e-1, 2.61480e-2, 7.25389e-2, 1.53107e-4, 1.18513e-5, 1.82466e-8]
    np.testing.assert_allclose(result.norms[:6], published[:6], rtol=1e-4)
    assert result.norms[6] == pytest.approx(
        published[6], rel=1e-2
    )  # one ulp of u₀ moves it by 0.4%
    assert max(record.condition for record in result.records) > 1e8


def h_equation(c, n=512):
    mu = (np.arange(n) + 0.5) / n
    kernel = c / (2 * n) * mu[:, None] / np.add.outer(mu, mu)
    return System(lambda h: h - 1 / (1 - kernel @ h), np.ones(n))


@pytest.mark.parametrize("m, evaluations", list(enumerate([11, 10, 10, 11, 12, 12], start=1)))
def test_h_equation_takes_kelleys_evaluations(m, evaluations):
    assert solve(h_equation(0.99), snes_aa.AA(m=m)).evaluations == evaluations


def test_full_window_is_gmres():
    """Walker and Ni (2011), theorem 2.2: x_{k+1} = g(x_k of GMRES)."""
    system = contraction(n=30, kappa=1.5, bend=0)
    run = Solve(system, snes_aa.AA(m=30), max_it=15).run()
    matrix, b = run.snes.getJacobian()[0], system.vec(-system.function(system.start))
    system.assemble(None, run.x, matrix, matrix)
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.getPC().setType("none")
    for k in range(1, 15):
        ksp.setTolerances(rtol=0, max_it=k)
        ksp.solve(b, run.x)
        expected = run.solution - system.function(run.solution)
        np.testing.assert_allclose(system.points[k + 1], expected, atol=1e-9)
        assert run.records[k].gain * run.norms[k] == pytest.approx(ksp.getResidualNorm())


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("method", ["AA(50)", "AAoptD(50,AA(7),its=4)", "AA(50+9)"])
def test_window_larger_than_the_problem(method, n):
    result = solve(contraction(n, bend=0.8), snes_aa.AA(method=method), rtol=1e-13)
    result.assert_solved(1e-13)
    assert result.iterations < 25
    assert max(record.window for record in result.records) <= n


def test_repeated_iterates():
    """On a rotation GMRES stalls at once, so every AA(m) step returns to x₁."""
    system = System(lambda x: np.array([x[1], -x[0]]) - [1, 0], [0.0, 0.0])
    result = solve(system, snes_aa.AA(m=3))
    np.testing.assert_allclose(system.points[2], system.points[1], atol=1e-15)
    result.assert_solved()
