"""Linear and nonlinear preconditioning, and bounds."""

import numpy as np
import pytest
from petsc4py import PETSc

import dense
import snes_aa
from bratu import Bratu
from helpers import (
    CLASSES,
    IS_COMPLEX,
    Reason,
    Solve,
    System,
    raised,
    set_options,
    solve,
    stiff,
    use,
)
from snes_aa._host import capi
from snes_aa._options.notation import parse

EXACT = "-ksp_type preonly -pc_type redundant"


@pytest.mark.parametrize("method", ["AA(2)", "AAoptD(2,AA(1))"])
@pytest.mark.parametrize("pc", ["frozen", "updated"])
def test_preconditioned_map_follows_its_formula(pc, method):
    system = stiff()

    def g(x):
        matrix = system.jacobian(x if pc == "updated" else system.start)
        return x - 0.3 * np.linalg.solve(matrix, system.function(x))

    result = solve(system, snes_aa.AA(method=method, pc=pc, scale=0.3), EXACT, max_it=2)
    expected = dense.iterates(g, system.start, parse(method), 2)[-1]
    np.testing.assert_allclose(result.solution, expected, rtol=1e-9)


def test_updated_with_no_window_is_newton():
    newton = solve(Bratu((12, 12)), f"-snes_type newtonls -snes_linesearch_type basic {EXACT}")
    ours = solve(Bratu((12, 12)), use("AA"), "-snes_aa_m 0 -snes_aa_pc updated")
    np.testing.assert_allclose(ours.norms, newton.norms, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("pc", ["frozen", "updated"])
def test_assemblies(pc):
    system, calls = stiff(), []
    system.jacobian = lambda x, jacobian=system.jacobian: calls.append(x) or jacobian(x)
    run = solve(system, snes_aa.AA(pc=pc), rtol=1e-4)
    first = len(calls)
    assert first == (1 if pc == "frozen" else run.iterations)  # none at the converged point
    run.run()
    assert len(calls) == first + (1 if pc == "frozen" else run.iterations)


@pytest.mark.parametrize(
    "linear",
    [
        "-ksp_type preonly -pc_type gamg",
        "-ksp_type cg -pc_type jacobi -ksp_rtol 1e-2",
        "-ksp_type preonly -pc_type mg -pc_mg_levels 2",
        "-ksp_type fgmres -pc_type asm",
        "-snes_fd_color",
        "-snes_mf_operator",
    ],
)
@pytest.mark.parametrize("pc", ["frozen", "updated"])
@pytest.mark.parametrize("name", ["AA", "Auto"])
def test_any_ksp_and_pc_when_only_a_dm_supplies_the_matrix(name, pc, linear):
    result = solve(Bratu((17, 17)), use(name), f"-snes_aa_pc {pc} {linear}")
    result.assert_solved()
    assert result.iterations < 20
    total = capi.get("KSPGetTotalIterations", result.snes.getKSP(), capi.Int)
    assert total == result.snes.getLinearSolveIterations() > 0


@pytest.mark.parametrize("n", [64, 256, pytest.param(1024, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("name", ["AA", "AAoptDComposite"])
def test_multigrid_makes_bratu_independent_of_the_grid(name, n):
    result = solve(Bratu((n, n)), use(name), "-snes_aa_pc frozen -ksp_type preonly -pc_type gamg")
    result.assert_solved()
    assert result.iterations < 25


def test_ksp_set_up_in_code_is_honoured():
    run = Solve(Bratu((12, 12)), snes_aa.AA(pc="frozen"), max_it=1)
    ksp, seen = run.snes.getKSP(), []
    ksp.setType("cg")
    ksp.getPC().setType("none")
    ksp.setTolerances(rtol=0.1)
    ksp.setMonitor(lambda ksp, k, norm: seen.append((ksp.getType(), ksp.getPC().getType(), norm)))
    run.run()
    assert seen[-1][:2] == ("cg", "none")
    assert seen[-1][2] <= 0.1 * seen[0][2] < seen[-2][2]
    assert run.snes.getConvergenceHistory()[1].tolist() == [0, len(seen) - 1]


@pytest.mark.parametrize("name", CLASSES)
def test_failed_linear_solve(name):
    options = "-snes_aa_pc frozen -pc_type none -ksp_max_it 3"
    result = solve(Bratu((12, 12)), use(name), options)
    assert result.reason == Reason.DIVERGED_LINEAR_SOLVE
    result.assert_consistent()
    assert (
        solve(Bratu((12, 12)), use(name), "-snes_max_linear_solve_fail 99", max_it=4).iterations
        == 4
    )


def test_finite_difference_jacobians_count_against_the_limit():
    options = "-snes_aa_pc updated -snes_fd_color -snes_max_funcs 16"
    result = solve(Bratu((12, 12)), use("AA"), options)
    assert result.reason == Reason.DIVERGED_FUNCTION_COUNT
    assert 6 < result.evaluations <= 16


def test_pc_without_a_matrix_or_with_an_npc_is_refused():
    bare = System(lambda x: x - 1, np.zeros(3))
    assert "needs a matrix" in str(raised(solve, bare, snes_aa.AA(pc="frozen")))
    error = raised(solve, stiff(), use("AA"), "-snes_aa_pc frozen -npc_snes_type qn")
    assert "both define the map" in str(error)


RICHARDSON = "-npc_snes_type nrichardson -npc_snes_linesearch_type basic"


@pytest.mark.parametrize("side", ["left", "right"])
def test_g_is_the_result_of_the_npc(side):
    """One undamped Richardson sweep is the default map."""
    plain = solve(stiff(), snes_aa.AAoptDComposite(m=4), max_it=8)
    options = f"-snes_aa_m 4 {RICHARDSON} -snes_npc_side {side}"
    result = solve(stiff(), use("AAoptDComposite"), options, max_it=8)
    np.testing.assert_allclose(result.norms, plain.norms, rtol=1e-7)


def test_left_npc_reports_the_norms_of_anderson():
    options = f"{RICHARDSON} -npc_snes_max_it 3 -snes_npc_side left"
    theirs = solve(stiff(), "-snes_type anderson", options, max_it=8)
    np.testing.assert_allclose(solve(stiff(), use("AA"), max_it=8).norms, theirs.norms, rtol=1e-6)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("name", CLASSES)
def test_newton_as_npc(name, side):
    result = solve(Bratu((12, 12)), use(name), f"-npc_snes_type newtonls -snes_npc_side {side}")
    assert result.reason > 0 and result.iterations < 30
    assert result.fresh_residual().norm() < 1e-8


def test_failed_npc():
    options = "-npc_snes_type newtonls -npc_pc_type none -npc_ksp_max_it 1"
    result = solve(stiff(), use("AA"), options)
    assert result.reason == Reason.DIVERGED_INNER
    result.assert_consistent()


def nested(prefix, name, its):
    return (
        f"-{prefix}snes_type python -{prefix}snes_python_type snes_aa.{name} "
        f"-{prefix}snes_max_it {its}"
    )


@pytest.mark.parametrize(
    "outer", ["-snes_type nrichardson", "-snes_type ngmres", "-snes_type anderson"]
)
@pytest.mark.parametrize("name", ["AAoptDComposite", "Auto"])
def test_ours_as_an_npc(name, outer):
    alone = solve(Bratu((12, 12)), outer, "-snes_stol 0")
    result = solve(Bratu((12, 12)), outer, nested("npc_", name, 6))
    result.assert_solved()
    assert result.iterations < alone.iterations
    assert result.snes.getNPC().getIterationNumber() == 6


@pytest.mark.parametrize("kind", ["multiplicative", "additiveoptimal"])
def test_ours_in_a_composite(kind):
    outer = f"-snes_type composite -snes_composite_type {kind} -snes_composite_sneses python,qn"
    result = solve(Bratu((12, 12)), outer, f"{nested('sub_0_', 'AA', 8)} -snes_stol 0")
    result.assert_solved()
    assert result.snes.getCompositeSNES(0).getPythonContext().records


def obstacle(n=30):
    """A string between two obstacles, which it touches."""
    a = np.eye(n) - (np.eye(n, k=1) + np.eye(n, k=-1)) / 2
    load = 0.02 * np.sin(np.linspace(0, 2 * np.pi, n))
    system = System(
        lambda x: a @ x + 0.01 * x**3 - load, np.ones(n), lambda x: a + np.diag(0.03 * x**2)
    )
    return system, np.full(n, -0.3), np.where(np.arange(n) % 7, 0.2, PETSc.INFINITY)


def bounded(solver, options=""):
    system, lower, upper = obstacle()
    run = Solve(system, solver, options)
    run.snes.setVariableBounds(system.vec(lower), system.vec(upper))
    return run


@pytest.mark.skipif(IS_COMPLEX, reason="vinewtonrsls needs real scalars")
@pytest.mark.parametrize(
    "options", ["", "-snes_aa_scale 0.5", "-snes_aa_scale auto", "-snes_aa_pc updated"]
)
@pytest.mark.parametrize("name", CLASSES)
def test_bounds_give_the_solution_of_the_complementarity_problem(name, options):
    expected = bounded("-snes_type vinewtonrsls", "-snes_rtol 1e-12").run().solution
    # On a map with kinks, the textbook methods make excursions whose size rounding decides.
    set_options("-snes_rtol 1e-10 -snes_divergence_tolerance 1e300")
    result = bounded(use(name), options).run()
    _, lower, upper = obstacle()
    assert result.reason > 0
    assert np.isclose(expected, lower).any() and np.isclose(expected, upper).any()
    assert all((lower <= x).all() and (x <= upper).all() for x in result.problem.points)
    np.testing.assert_allclose(result.solution, expected, atol=1e-7)


def test_crossed_bounds_are_refused():
    run = Solve(stiff(), use("AA"))
    run.snes.setVariableBounds(run.problem.vec(1.0), run.problem.vec(np.arange(40)))
    assert "upper bound in 1 entries" in str(raised(run.run))
