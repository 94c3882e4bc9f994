"""AANewton beside newtonls."""

import ctypes
import re

import numpy as np
import pytest
from petsc4py import PETSc

import sequences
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
    whole,
)
from sequences import (
    DIRECT,
    EAGER,
    LAGGED,
    NEWTON,
    OURS,
    diagonal,
    march,
    reaction,
    second_difference,
    start,
)


def counted(problem):
    """Counts the assemblies in `problem.jacobians`."""
    if not isinstance(problem, sequences.Counted):
        name = "assemble" if isinstance(problem, System) else "jacobian"
        assemble, problem.jacobians = getattr(problem, name), 0

        def counting(*arguments):
            problem.jacobians += 1
            assemble(*arguments)

        setattr(problem, name, counting)
    return problem


def both(make, options="", prepare=lambda run: None):
    return sequences.both(lambda: counted(make()), options, prepare, ours=OURS)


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
def test_it_finds_newtons_root_in_newtons_iterations(options):
    newton, ours = both(lambda: Bratu((17, 17), 5.0), options)
    assert ours.reason > 0
    np.testing.assert_allclose(
        *(whole(run.snes.getSolution()) for run in (ours, newton)), atol=1e-7
    )
    assert ours.iterations == newton.iterations


@pytest.mark.parametrize("options", ["", DIRECT])
@pytest.mark.parametrize("name", HARD)
def test_it_solves_what_newton_solves_within_the_same_limit(name, options):
    newton = solve(HARD[name](), NEWTON, options)
    assert newton.reason > 0
    for limit in (newton.iterations, 50):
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
    run = march(reaction(dt=1e-3), LAGGED, DIRECT, 4)
    matrix = run.snes.getJacobian()[0]
    for change, jacobians in [
        (lambda: None, 0),
        (lambda: matrix.scale(-7.0), 1),
        (lambda: run.snes.setJacobian(run.problem.assemble, matrix.copy()), 1),
        (lambda: run.snes.getKSP().setOperators(matrix), 1),
    ]:
        before = run.problem.jacobians
        change()
        run.problem.step(run)
        assert min(run.problem.jacobians - before, 1) == jacobians


def test_a_kept_jacobian_of_another_problem_is_renewed():
    run = solve(stiff(), LAGGED, DIRECT)
    other = contraction(40)
    run.problem.function = lambda x: -other.function(x)
    run.problem.jacobian = lambda x: -other.jacobian(x)
    run.run().assert_solved()
    assert "new Jacobian" in run.records[0].note


def test_a_kept_jacobian_that_is_far_too_large_gives_no_success_by_short_steps():
    factor = [1e12]
    system = System(
        lambda x: factor[0] * (x - factor[0] ** 0.01), np.ones(12), lambda x: factor[0] * np.eye(12)
    )
    run = solve(system, LAGGED, DIRECT)
    factor[0] = 1.0
    assert run.run().reason > 0
    np.testing.assert_allclose(run.solution, 1)


def test_the_cost_decides():
    def jacobians(cost):
        solver = snes_aa.AANewton(jacobian="lagged", jacobian_cost=cost)
        return march(reaction(dt=0.05), solver, DIRECT, 20).problem.jacobians

    theirs = march(reaction(dt=0.05), NEWTON, DIRECT, 20).problem.jacobians
    assert jacobians(1e308) == jacobians(1000) < 0.15 * theirs < jacobians(0)


def test_a_new_jacobian_is_solved_with_the_old_factors_and_the_ksp_is_left_as_it_was():
    options = f"{DIRECT} -snes_linesearch_type cp"
    newton, ours = (march(reaction(), solver, options, 10) for solver in (NEWTON, EAGER))
    np.testing.assert_allclose(ours.solution, newton.solution, rtol=1e-8)
    assert ours.problem.jacobians == newton.problem.jacobians and "old PC" in notes(ours)
    ksps = [run.snes.getKSP() for run in (newton, ours)]
    assert len({(ksp.getType(), *ksp.getTolerances()) for ksp in ksps}) == 1


def test_extrapolation_pays_at_a_fixed_step():
    with_it, without = (
        len(march(reaction(), f"{LAGGED} -snes_aa_m {m}", DIRECT, 60).problem.points)
        for m in (10, 0)
    )
    assert with_it < 0.8 * without


def test_extrapolation_pays_in_load_steps():
    def evaluations(m):
        a, load = second_difference(30), [0.0]
        system = System(
            lambda u: a @ u + u**3 - load[0], np.zeros(30), lambda u: a + np.diag(3 * u * u)
        )
        run = start(system, f"{LAGGED} -snes_aa_m {m}", DIRECT)
        for load[0] in np.arange(1, 61) / 3:
            assert run.run().reason > 0
        return len(system.points)

    assert evaluations(10) < 0.8 * evaluations(0)


@pytest.mark.parametrize("lag", [-2, 2, 3])
def test_the_users_lag_is_followed(lag):
    result = solve(counted(Bratu((12, 12))), OURS, f"{DIRECT} -snes_lag_jacobian {lag}")
    result.assert_solved()
    assert result.problem.jacobians == (1 if lag < 0 else -(-result.iterations // lag))


@pytest.mark.parametrize("rtol, is_loosened", [(1e-5, True), (1e-7, False), (1e-3, False)])
def test_only_petscs_own_linear_tolerance_is_loosened(rtol, is_loosened):
    run, seen = Solve(Bratu((30, 30), 6.5), OURS, f"-ksp_rtol {rtol}"), set()
    run.snes.getKSP().setMonitor(lambda ksp, k, norm: seen.add(ksp.getTolerances()[0]))
    run.run().assert_solved()
    assert (max(seen) > rtol) == is_loosened and run.snes.getKSP().getTolerances()[0] == rtol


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


@pytest.mark.parametrize("solver", [OURS, EAGER, LAGGED])
def test_a_null_space(solver):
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

    newton, ours = sequences.both(make, "-pc_type jacobi", attach, solver)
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
    found, ours = integrate(LAGGED, f"-ts_type {kind}")
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert ours <= 0.6 * theirs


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
    found, ours = integrate(LAGGED, options)
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert ours <= theirs / 2


@one_rank
def test_a_tiny_ode_is_left_to_newtonls_unless_a_cost_is_given():
    expected, theirs = integrate(NEWTON, "-ts_type beuler", n=2)
    found, ours = integrate(OURS, "-ts_type beuler", n=2)
    assert (found.tolist(), ours) == (expected.tolist(), theirs)
    assert integrate(LAGGED, "-ts_type beuler", n=2)[1] < theirs / 2


@one_rank
def test_the_monitor_names_the_steps_and_the_view_gives_totals(capfd):
    run = march(reaction(), LAGGED, f"{DIRECT} -snes_aa_monitor -snes_view", 10)
    printed = capfd.readouterr().out
    assert all(step in printed for step in ("new Jacobian, new PC", "extrapolated", "old Jacobian"))
    assert f"solves: 10, Jacobians: {run.problem.jacobians}," in printed


@one_rank
@pytest.mark.parametrize("options", ["", "-snes_lag_jacobian 2"])
def test_the_monitor_writes_to_a_file(options, tmp_path):
    run = solve(stiff(), OURS, f"{options} -snes_aa_monitor ascii:{tmp_path}/log")
    assert (tmp_path / "log").read_text().splitlines() == list(map(str, run.records))


def test_the_cost_is_counted_alike_in_every_run():
    first, second = (solve(Bratu((90, 90), 6.7), OURS, DIRECT) for _ in range(2))
    first.assert_solved()
    assert "old PC" in notes(first) and notes(first) == notes(second)


def test_it_stands_aside_where_it_gains_nothing():
    run = march(reaction(), f"{OURS} -snes_aa_jacobian_cost 0", DIRECT, 6)
    assert notes(run).split().count("Newton's") == run.iterations == len(run.records)


def test_a_ksp_with_hooks_is_never_bypassed():
    run, calls = Solve(stiff(), OURS), []
    callback = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)(
        lambda *_: calls.append(1) or 0
    )
    c_call("KSPSetPreSolve", run.snes.getKSP(), callback, None)
    run.run().assert_solved()
    assert len(calls) >= run.iterations


def test_shortened_steps_are_newtons_own():
    newton, ours = both(ARCTAN, DIRECT)
    ours.assert_solved()
    assert ours.records[0].beta < 1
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
def test_a_huge_first_residual_leaves_no_more_error_than_under_newton(limit):
    exact = solve(rough_start(), NEWTON, f"{DIRECT} -snes_rtol 1e-15 -snes_stol 1e-14").solution
    newton, ours = both(rough_start, f"{DIRECT} -snes_max_it {limit}")
    ours.assert_solved()
    ours.assert_consistent()
    assert abs(ours.solution - exact).max() <= 10 * abs(newton.solution - exact).max()


@one_rank
def test_a_loose_step_that_turns_out_to_be_the_last_is_solved_in_full():
    """The earlier solves are nonlinear, and so promise a second step. The last is linear."""
    a, state = second_difference(30), {"cubic": 300.0, "shift": 0.0}
    system = System(
        lambda u: a @ u + state["shift"] * u + state["cubic"] * u**3 - state["load"],
        np.zeros(30),
        lambda u: a + np.diag(state["shift"] + 3 * state["cubic"] * u * u),
    )
    run = start(system, EAGER, DIRECT)
    for state["load"] in (1.0, 1.1, 1.2):
        run.run()
    state.update(cubic=0.0, shift=9.0, load=1.3 + np.cos(np.arange(30)) / 100)
    assert run.run().iterations == 1 and "old PC" in notes(run)
    exact = np.linalg.solve(a + 9 * np.eye(30), state["load"])
    np.testing.assert_allclose(run.solution, exact, rtol=1e-8)


@one_rank
def test_the_pc_is_renewed_long_before_a_solve_costs_as_much_as_a_set_up():
    a, shifts = second_difference(60) / 1000, np.zeros(60)
    system = System(lambda u: a @ u + shifts * u - 1, np.zeros(60), lambda u: a + np.diag(shifts))
    run, counts = start(system, f"{OURS} -snes_aa_jacobian_cost 60", DIRECT), []
    for step in range(60):
        shifts[:] = (1 + np.linspace(0, 0.06, 60)) ** step
        counts.append(run.run().snes.getLinearSolveIterations())
    assert counts.count(1) < 10 and max(counts) <= 6


@one_rank
@pytest.mark.skipif(not PETSc.Sys.hasExternalPackage("mumps"), reason="needs MUMPS")
def test_an_external_factorization_is_priced_like_petscs_own_whose_flops_are_counted(capfd):
    def price(package):
        options = f"-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type {package} -snes_view"
        start(Bratu((60, 60), 6.0), OURS, options).run()
        return float(re.search(r"taken to cost (\S+)", capfd.readouterr().out)[1])

    assert 1 / 3 < price("mumps") / price("petsc") < 3
