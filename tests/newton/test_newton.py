"""AANewton beside newtonls."""

import ctypes

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
from bratu import Bratu
from helpers import (
    IS_COMPLEX,
    WORLD,
    Reason,
    Solve,
    System,
    c_call,
    clear_options,
    contraction,
    notes,
    one_rank,
    raised,
    set_options,
    solve,
    stiff,
    use,
    whole,
)

OURS, NEWTON = use("AANewton"), "-snes_type newtonls"
DIRECT = "-ksp_type preonly -pc_type redundant"


def counted(problem):
    """Counts the assemblies in `problem.jacobians`."""
    name = "assemble" if isinstance(problem, System) else "jacobian"
    assemble, problem.jacobians = getattr(problem, name), 0

    def counting(*arguments):
        problem.jacobians += 1
        assemble(*arguments)

    setattr(problem, name, counting)
    return problem


def both(make, options="", prepare=lambda run: None):
    runs = []
    for solver in (NEWTON, OURS):
        clear_options()
        runs.append(Solve(counted(make()), solver, options))
        prepare(runs[-1])
        runs[-1].run()
    return runs


def diagonal(function, slope, start):
    return lambda: System(function, np.array(start, float), lambda x: np.diag(slope(x)))


ARCTAN = diagonal(np.arctan, lambda x: 1 / (1 + x * x), np.linspace(1, 3, 12))
HARD = {
    "arctan": ARCTAN,
    "exponential": diagonal(lambda x: np.exp(x) - 1, np.exp, np.linspace(3, 8, 12)),
    "double root": diagonal(lambda x: x * x, lambda x: 2 * x, np.linspace(1, 2, 12)),
    "logarithm": diagonal(lambda x: np.log(x.real), lambda x: 1 / x, np.linspace(2, 9, 12)),
    "near the fold": lambda: Bratu((16, 16), 6.8),
}


@pytest.mark.parametrize(
    "options",
    [
        "",
        DIRECT,
        "-pc_type gamg",
        "-ksp_type fgmres",
        "-snes_mf_operator",
        "-snes_ksp_ew",
        "-snes_linesearch_type basic",
        "-snes_linesearch_type cp",
        "-snes_grid_sequence 1",
        "-snes_aa_jacobian_cost measured",
    ],
)
def test_it_finds_newtons_root_with_fewer_jacobians(options):
    newton, ours = both(lambda: Bratu((17, 17), 5.0), options)
    assert ours.reason > 0
    np.testing.assert_allclose(
        *(whole(run.snes.getSolution()) for run in (ours, newton)), atol=1e-7
    )
    assert ours.problem.jacobians < newton.problem.jacobians or "measured" in options


@pytest.mark.parametrize("options", ["", DIRECT])
@pytest.mark.parametrize("name", HARD)
def test_it_solves_what_newton_solves_within_two_more_iterations_of_limit(name, options):
    newton = solve(HARD[name](), NEWTON, options)
    assert newton.reason > 0
    for limit in (newton.iterations + 2, 50):
        result = solve(HARD[name](), OURS, options, max_it=limit)
        assert result.reason > 0
        np.testing.assert_allclose(result.solution, newton.solution, atol=1e-3)


@pytest.mark.parametrize("limit", [1, 2, 3, 4, 5])
def test_a_tight_limit_gives_newtons_iterates(limit):
    newton, ours = both(ARCTAN, f"{DIRECT} -snes_max_it {limit}")
    assert ours.reason == newton.reason
    np.testing.assert_allclose(ours.norms, newton.norms, rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize(
    "options",
    [
        "-snes_convergence_test skip -snes_max_it 2",
        "-snes_linesearch_type nleqerr",
        "-npc_snes_type nrichardson -npc_snes_linesearch_type basic -snes_npc_side left"
        " -snes_mf -pc_type none",
    ],
)
def test_where_the_jacobian_enters_the_result_it_is_newtonls(options):
    newton, ours = both(contraction, options)
    assert (ours.reason, ours.problem.jacobians) == (newton.reason, newton.problem.jacobians)
    np.testing.assert_array_equal(ours.solution, newton.solution)


def test_a_right_npc_is_applied():
    options = "-npc_snes_type nrichardson -npc_snes_max_it 2"
    newton, ours = both(stiff, f"{DIRECT} {options}")
    ours.assert_solved()
    assert ours.snes.getNPC().getIterationNumber() == 2
    np.testing.assert_allclose(ours.norms[:2], newton.norms[:2], rtol=1e-6)


def test_the_jacobian_is_kept_across_solves_until_the_host_changes_it():
    run = solve(counted(stiff()), OURS, DIRECT)
    matrix = run.snes.getJacobian()[0]
    for change, why in [
        (lambda: None, ""),
        (lambda: matrix.scale(-7.0), "the host changed the matrix"),
        (lambda: run.snes.setJacobian(run.problem.assemble, matrix.copy()), "the host changed"),
        (lambda: run.snes.getKSP().setOperators(matrix), "the host changed"),
    ]:
        before = run.problem.jacobians
        change()
        run.x.set(0)
        run.run().assert_solved()
        assert why in notes(run) and run.problem.jacobians - before == bool(why)


def test_a_kept_jacobian_of_another_problem_is_renewed():
    run = solve(stiff(), OURS, DIRECT)
    other = contraction(40)
    run.problem.function = lambda x: -other.function(x)
    run.problem.jacobian = lambda x: -other.jacobian(x)
    run.run().assert_solved()
    assert "new Jacobian (the step failed)" in run.records[0].note


def test_a_kept_jacobian_that_is_far_too_large_gives_no_success_by_short_steps():
    factor = [1e12]
    system = System(
        lambda x: factor[0] * (x - factor[0] ** 0.01), np.ones(12), lambda x: factor[0] * np.eye(12)
    )
    run = solve(system, OURS, DIRECT)
    factor[0] = 1.0
    assert run.run().reason > 0
    np.testing.assert_allclose(run.solution, 1)


@pytest.mark.parametrize("cost, fewer", [(0, False), (1000, True)])
def test_the_cost_decides(cost, fewer):
    result = solve(counted(Bratu((12, 12))), snes_aa.AANewton(jacobian_cost=cost), DIRECT)
    result.assert_solved()
    assert result.problem.jacobians == (1 if fewer else result.iterations)


@pytest.mark.parametrize("lag", [-2, 2, 3])
def test_the_users_lag_is_followed(lag):
    result = solve(counted(Bratu((12, 12))), OURS, f"{DIRECT} -snes_lag_jacobian {lag}")
    result.assert_solved()
    assert result.problem.jacobians == (1 if lag < 0 else -(-result.iterations // lag))


@pytest.mark.parametrize("in_code", [False, True])
def test_the_users_linear_tolerance_is_used(in_code):
    run, seen = Solve(Bratu((12, 12)), OURS, "" if in_code else "-ksp_rtol 1e-5"), set()
    if in_code:
        run.snes.getKSP().setTolerances(rtol=1e-7)
    run.snes.getKSP().setMonitor(lambda ksp, k, norm: seen.add(ksp.getTolerances()[0]))
    run.run().assert_solved()
    assert seen == {1e-7 if in_code else 1e-5}


def test_the_users_damping_is_used():
    options = f"{DIRECT} -snes_linesearch_type basic -snes_linesearch_damping 0.5"
    newton, ours = both(stiff, options)
    ours.assert_solved()
    assert {record.beta for record in ours.records} == {0.5}
    np.testing.assert_allclose(ours.norms[:2], newton.norms[:2])


@pytest.mark.parametrize("check, arguments", [("Pre", 5), ("Post", 7)])
def test_the_checks_see_every_step(check, arguments):
    run, calls, search = Solve(stiff(), OURS, DIRECT), [], ctypes.c_void_p()
    callback = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * arguments)(
        lambda *_: calls.append(1) or 0
    )
    c_call("SNESGetLineSearch", run.snes, ctypes.byref(search))
    c_call(f"SNESLineSearchSet{check}Check", search, callback, None)
    run.run().assert_solved()
    assert len(calls) == run.iterations


def test_the_objective_never_rises():
    def energy(snes, x):
        values = whole(x)
        return float(np.sum(values * np.arctan(values) - np.log1p(values**2) / 2))

    run, seen = Solve(ARCTAN(), OURS, DIRECT), []
    run.snes.setObjective(energy)
    run.snes.setMonitor(lambda snes, k, norm: seen.append(energy(snes, run.x)))
    run.run().assert_solved()
    assert (np.diff(seen) <= 0).all()


def test_a_null_space():
    n = 30
    ring = 2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)
    difference = np.roll(np.eye(n), 1, 0) - np.eye(n)

    def make():
        return System(
            lambda x: ring @ x
            + difference.T @ (difference @ x) ** 3
            - np.sin(np.arange(n) * 2 * np.pi / n) / 9,
            np.zeros(n),
            lambda x: ring + difference.T @ np.diag(3 * (difference @ x) ** 2) @ difference,
        )

    def attach(run):
        run.snes.getJacobian()[0].setNullSpace(PETSc.NullSpace().create(constant=True))

    newton, ours = both(make, "-pc_type jacobi", attach)
    ours.assert_solved()
    np.testing.assert_allclose(ours.solution, newton.solution, atol=1e-6)


@pytest.mark.parametrize(
    "make, options",
    [
        (lambda: System(lambda x: x - 1, np.zeros(12), lambda x: np.ones((12, 12))), DIRECT),
        (stiff, "-pc_type none -ksp_max_it 1"),
        (stiff, "-pc_type none -ksp_max_it 1 -snes_max_linear_solve_fail 3"),
    ],
)
def test_a_failed_linear_solve_ends_as_under_newtonls(make, options):
    newton, ours = both(make, options)
    assert ours.reason == newton.reason == Reason.DIVERGED_LINEAR_SOLVE
    assert ours.snes.getKSPFailures() == newton.snes.getKSPFailures()


@pytest.mark.parametrize("options", ["", DIRECT])
def test_no_root_is_a_failure(options):
    with np.errstate(invalid="ignore"):  # a complex product with an infinite exponential
        result = solve(Bratu((10, 10), 8.0), OURS, options)
    assert result.reason < 0 and result.iterations <= 50
    result.assert_consistent()


def test_without_a_jacobian_it_names_auto():
    system = System(lambda x: x - 1, np.zeros(3))
    assert "snes_aa.Auto" in str(raised(solve, system, OURS))
    assert not system.points


@pytest.mark.parametrize("evaluation", [2, 3])
def test_an_exception_on_one_rank_reaches_all(evaluation):
    system = stiff()
    healthy = system.residual

    def residual(*arguments):
        healthy(*arguments)
        if len(system.points) == evaluation and WORLD.rank == 0:
            raise KeyError("once")

    system.residual = residual
    run = Solve(system, OURS)
    tolerances = run.snes.getKSP().getTolerances()
    assert "once" in str(raised(run.run))
    assert run.snes.getKSP().getTolerances() == tolerances
    run.run().assert_solved()


@pytest.mark.skipif(not IS_COMPLEX, reason="needs complex scalars")
def test_a_complex_problem():
    a = (2 + 1j) * np.eye(20) - np.eye(20, k=1) - np.eye(20, k=-1)
    newton, ours = both(
        lambda: System(
            lambda x: a @ x + x * x / 5 - 1j, np.zeros(20), lambda x: a + np.diag(0.4 * x)
        )
    )
    np.testing.assert_allclose(ours.solution, newton.solution, atol=1e-7)


def integrate(solver, options, n=12):
    """u′ = −F(u) for Bratu's F. Returns u and the count of Jacobians."""
    clear_options()
    problem = counted(Bratu((n, n), 5.0))

    def implicit(ts, t, u, rate, f):
        problem.residual(ts, u, f)
        f.axpy(1, rate)

    def jacobian(ts, t, u, rate, shift, J, P):
        problem.jacobian(ts, u, J, P)
        P.shift(shift)

    ts, u = PETSc.TS().create(), problem.da.createGlobalVec()
    ts.setDM(problem.da)
    ts.setIFunction(implicit, u.duplicate())
    ts.setIJacobian(jacobian, problem.da.createMat())
    set_options(
        f"{solver} {DIRECT} -ts_dt 2 -ts_max_time 60 -ts_exact_final_time matchstep {options}"
    )
    ts.setFromOptions()
    ts.solve(u)
    return whole(u), problem.jacobians


@pytest.mark.parametrize("kind", ["beuler", "bdf", "arkimex"])
def test_time_steps_share_jacobians(kind):
    expected, theirs = integrate(NEWTON, f"-ts_type {kind}")
    found, ours = integrate(OURS, f"-ts_type {kind}")
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert ours <= theirs / 4


@pytest.mark.parametrize(
    "options",
    ["-ts_type rosw", "-ts_type rosw -snes_max_it 1 -snes_convergence_test skip"],
)
def test_rosenbrock_gives_what_it_gives_under_newtonls(options):
    np.testing.assert_allclose(
        integrate(OURS, options)[0], integrate(NEWTON, options)[0], rtol=1e-6
    )


def test_a_steady_state_needs_no_new_jacobians():
    options = "-ts_type beuler -ts_dt 500 -ts_max_time 25000"
    expected, theirs = integrate(NEWTON, options)
    found, ours = integrate(OURS, options)
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert ours <= theirs / 4


@one_rank
def test_a_tiny_ode_is_left_to_newtonls_unless_a_cost_is_given():
    expected, theirs = integrate(NEWTON, "-ts_type beuler", n=2)
    found, ours = integrate(OURS, "-ts_type beuler", n=2)
    assert (found.tolist(), ours) == (expected.tolist(), theirs)
    assert integrate(OURS, "-ts_type beuler -snes_aa_jacobian_cost 10", n=2)[1] < theirs / 2


@one_rank
def test_the_monitor_says_why_and_the_view_gives_totals(capfd):
    result = solve(stiff(), OURS, f"{DIRECT} -snes_aa_monitor -snes_view")
    printed = capfd.readouterr().out
    assert "new Jacobian (first use)" in printed
    assert f"Jacobians: 1, iterations: {result.iterations}" in printed


def test_the_cost_is_counted_alike_in_every_run():
    first, second = (solve(Bratu((40, 40), 6.7), OURS) for _ in range(2))
    first.assert_solved()
    assert "wasted" in notes(first) and notes(first) == notes(second)


def test_a_ksp_with_hooks_is_never_bypassed():
    free = solve(stiff(), OURS, "-pc_type redundant")
    assert free.snes.getLinearSolveIterations() < free.iterations
    run, calls = Solve(stiff(), OURS), []
    callback = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)(
        lambda *_: calls.append(1) or 0
    )
    c_call("KSPSetPreSolve", run.snes.getKSP(), callback, None)
    run.run().assert_solved()
    assert len(calls) >= run.iterations


def test_after_a_shortened_step_it_renews_until_newton_is_fast():
    newton, ours = both(ARCTAN, DIRECT)
    ours.assert_solved()
    assert ours.records[0].beta < 1 and "the step failed" not in notes(ours)
    np.testing.assert_allclose(ours.norms[:3], newton.norms[:3], rtol=1e-8)


def rough_start():
    """One equation makes the first residual so large that rtol says little of the others."""
    inner = stiff()
    return System(
        lambda x: np.append(inner.function(x[:-1]), 1e9 * x[-1] - 1e4),
        np.zeros(41),
        lambda x: np.block([[inner.jacobian(x[:-1]), np.zeros((40, 1))], [np.zeros(40), 1e9]]),
    )


@pytest.mark.parametrize("limit", [50, 9, 8, 7])
def test_it_goes_on_while_x_still_moves_and_keeps_its_success(limit):
    exact = solve(rough_start(), NEWTON, f"{DIRECT} -snes_rtol 1e-15 -snes_stol 1e-14").solution
    newton, ours = both(rough_start, f"{DIRECT} -snes_max_it {limit}")
    ours.assert_solved()
    ours.assert_consistent()
    if limit == 50:
        assert "x still moves" in notes(ours)
        assert abs(ours.solution - exact).max() <= max(abs(newton.solution - exact).max(), 1e-4)
