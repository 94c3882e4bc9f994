"""Programs in which a kept Jacobian or a loose solve would change the answer, or the behaviour."""

import ctypes
import gc

import numpy as np
import pytest
from petsc4py import PETSc

from helpers import IS_COMPLEX, WORLD, Reason, System, c_call, notes, one_rank, raised, whole
from sequences import (
    DIRECT,
    EAGER,
    LAGGED,
    NEWTON,
    OURS,
    Counted,
    Euler,
    both,
    bratu,
    diagonal,
    march,
    reaction,
    second_difference,
    start,
)
from surface import MinimalSurface

VERSION = PETSc.Sys.getVersion()[:2]
CURRENT = pytest.mark.parametrize("ours", [OURS, EAGER], ids=["default", "eager"])
SOLVERS = pytest.mark.parametrize("ours", [OURS, EAGER, LAGGED], ids=["default", "eager", "lagged"])
real = pytest.mark.skipif(IS_COMPLEX, reason="its F is not analytic, or its PC is real")


def same(newton, ours, **tolerances):
    assert (ours.reason > 0) == (newton.reason > 0)
    assert ours.reason > 0 or ours.reason == newton.reason
    np.testing.assert_allclose(ours.solution, newton.solution, **{"rtol": 1e-7, **tolerances})


@SOLVERS
@pytest.mark.parametrize("options", [DIRECT, ""])
def test_a_field_that_the_norm_hides(ours, options):
    """A wall heats up by 10 K in each step, and a trace of something in it decays."""

    def concentration(solver):
        old = np.array([300, 1e-6])

        def decay(x):
            return 1e6 * np.exp(-6000 / x[0])

        run = start(
            System(
                lambda x: np.array([4e6 * (x[0] - old[0] - 10), x[1] - old[1] + decay(x) * x[1]]),
                old,
                lambda x: np.array([[4e6, 0], [decay(x) * x[1] * 6000 / x[0] ** 2, 1 + decay(x)]]),
            ),
            solver,
            options,
        )
        for _ in range(25):
            old[:] = run.run().solution.real
        return old[1]

    exact = 1e-6 / np.prod(1 + 1e6 * np.exp(-6000 / np.arange(310, 551, 10)))
    assert abs(concentration(ours) - exact) <= 1.001 * abs(concentration(NEWTON) - exact)


RATES = np.logspace(-1, 3, 50)
CONTROLLED = {
    "decay": (lambda t, x: -x * x, lambda t, x: np.diag(-2 * x), [1.0], 1000),
    "stiff": (
        lambda t, u: np.sin(t + RATES) - RATES * u,
        lambda t, u: np.diag(-RATES),
        [1.0] * 50,
        10,
    ),
    "forced": (
        lambda t, x: np.sin(t) - x**3,
        lambda t, x: np.diag(-3 * x * x),
        np.linspace(1, 2, 12),
        20,
    ),
}


@CURRENT
@pytest.mark.parametrize("per_time", [False, True])
@pytest.mark.parametrize("target", [3, 4])
@pytest.mark.parametrize("name", CONTROLLED)
def test_a_controller_that_counts_iterations_takes_newtons_steps(name, target, per_time, ours):
    def steps(solver):
        *equation, end = CONTROLLED[name]
        problem, count = Euler(*equation, 0.01, per_time), 0
        run = start(problem, solver, f"{DIRECT} -snes_rtol 1e-10")
        while problem.t < end:
            problem.step(run)
            problem.dt *= 1 + 0.1 * np.sign(target - run.iterations)
            count += 1
        return count

    assert steps(ours) == pytest.approx(steps(NEWTON), rel=0.05)


@real
@SOLVERS
def test_rows_in_which_f_is_always_zero_stay_as_they_are(ours):
    n = 9
    a = np.kron(np.eye(n), second_difference(n)) + np.kron(second_difference(n), np.eye(n))
    inside = np.pad(np.ones((n - 2, n - 2)), 1).ravel()

    class Patterned(Counted):
        def assemble(self, snes, x, J, P):
            matrix = self.jacobian(whole(x))
            for row in range(*x.getOwnershipRange()):
                columns = np.flatnonzero(a[row]).tolist()
                P.setValues(row, columns, matrix[row, columns])
            P.assemble()

    def make():
        return Patterned(
            lambda u: inside * (a @ u * 0.64 + u**3 - 10),
            np.zeros(n * n),
            lambda u: inside[:, None] * (0.64 * a + np.diag(3 * u * u)) + np.diag(1 - inside),
        )

    newton, mine = both(make, "-pc_type gamg", ours=ours)
    drift = [abs(run.solution[inside == 0]).max() for run in (newton, mine)]
    assert mine.reason > 0 and drift[1] <= max(10 * drift[0], 1e-7)


@CURRENT
@pytest.mark.parametrize("after_each", [False, True])
@pytest.mark.parametrize("transposed", [False, True])
def test_the_ksp_gives_newtons_sensitivity_afterwards(transposed, after_each, ours):
    def sensitivity(solver):
        load = [0.0]
        run = start(bratu(load), solver, DIRECT)
        ksp, out = run.snes.getKSP(), run.x.duplicate()
        for load[0] in np.linspace(2, 3, 11):
            run.run()
            if after_each or load[0] == 3:
                (ksp.solveTranspose if transposed else ksp.solve)(run.problem.vec(1 / 50), out)
        return whole(out) @ np.exp(run.solution)

    assert sensitivity(ours) == pytest.approx(sensitivity(NEWTON), rel=1e-3)


def test_a_matrix_that_the_program_has_filled_afterwards_is_left_alone():
    run = march(reaction(), LAGGED, DIRECT, 8)
    assert "old Jacobian" in notes(run)
    matrix, out = run.snes.getJacobian()[0], run.x.duplicate()
    matrix.zeroEntries()
    matrix.shift(2.0)
    run.snes.getKSP().solve(run.problem.vec(1.0), out)
    np.testing.assert_allclose(whole(out), 0.5)


@real
@SOLVERS
@pytest.mark.parametrize("n", [17, 33])
def test_the_minimal_surface(n, ours):
    newton, mine = both(lambda: MinimalSurface(n), "-snes_fd_color", ours=ours)
    same(newton, mine, atol=1e-7)
    assert ours == LAGGED or mine.iterations == newton.iterations


@SOLVERS
def test_a_reason_from_a_rejected_step_does_not_survive(ours):
    def second_solve(solver):
        signs = np.array([1.0, -1.0])
        system = System(lambda x: signs * x - [1, 2], np.zeros(2), lambda x: np.diag(signs))
        run = start(system, solver, f"{DIRECT} -snes_linesearch_type cp").run()
        system.function, system.jacobian = lambda x: x + x**3 - 10, lambda x: np.diag(1 + 3 * x * x)
        run.x.set(0)
        return run.run()

    same(second_solve(NEWTON), second_solve(ours))


@SOLVERS
def test_the_longest_step_is_heeded(ours):
    same(
        *both(diagonal(np.sin, np.cos, [1.36]), f"{DIRECT} -snes_linesearch_maxstep 1", ours=ours),
        atol=1e-7,
    )


class Stored(System):
    """Its matrix is a shell, over a slope that F stores."""

    def residual(self, snes, x, f):
        super().residual(snes, x, f)
        self.slope = np.exp(x.array_r)

    def mult(self, matrix, x, y):
        y.array[:] = self.slope * x.array_r

    multTranspose = mult

    def attach(self, snes):
        x = super().attach(snes)
        shell = PETSc.Mat().createPython((x.getSizes(),) * 2, self)
        shell.setUp()
        snes.setJacobian(lambda *_: None, shell)
        return x


@SOLVERS
def test_a_shell_matrix_whose_coefficients_f_stores(ours):
    runs = both(lambda: Stored(lambda x: np.exp(x) - 1, [-3.0] * 3), "-pc_type none", ours=ours)
    same(*runs, atol=1e-7)


@real
@pytest.mark.parametrize("options", ["-snes_mf", "-pc_type none"])
def test_bounds_with_an_operator_that_has_no_entries(options):
    def solution(solver):
        run = start(Stored(lambda x: np.exp(x) - [0.5, 2, 9], [0.5] * 3), solver, options)
        run.snes.setVariableBounds(run.problem.vec(0.0), run.problem.vec(2.0))
        assert run.run().reason > 0
        return run.solution

    np.testing.assert_allclose(solution(OURS), [0, np.log(2), 2], atol=1e-7)
    np.testing.assert_array_equal(solution(OURS), solution("-snes_type vinewtonrsls"))


@real
def test_bounds_give_the_iterates_of_vinewtonrsls_in_each_solve():
    def histories(solver):
        problem, found = reaction(dt=0.1), []
        run = start(problem, solver, "-pc_type jacobi")
        run.snes.setVariableBounds(problem.vec(0.0), problem.vec(0.5))
        run.snes.setMonitor(lambda snes, *_: snes.getType() == "python" and snes.getPythonContext())
        for _ in range(6):
            problem.step(run)
            found.append((run.reason, *run.norms))
        return found

    assert histories(OURS) == histories("-snes_type vinewtonrsls")


@SOLVERS
def test_a_jacobian_that_f_assembles(ours):
    def result(solver):
        problem = reaction()
        residual, assemble = problem.residual, problem.assemble

        def both_at_once(snes, x, f):
            residual(snes, x, f)
            assemble(snes, x, *snes.getJacobian()[:2])

        problem.residual, problem.assemble = both_at_once, lambda *_: None
        return march(problem, solver, DIRECT, 15)

    newton, mine = result(NEWTON), result(ours)
    same(newton, mine)
    assert ours == LAGGED or len(mine.problem.points) == len(newton.problem.points)


@pytest.mark.parametrize("options", ["-snes_mf", "-pc_type none", DIRECT])
def test_f_is_not_called_at_wild_points_nor_twice_at_one(options):
    theirs, ours = (
        np.array(march(reaction(dt=1e-3), solver, options, 25).problem.points).real
        for solver in (NEWTON, EAGER)
    )
    assert theirs.min() - 1e-3 < ours.min() and ours.max() < theirs.max() + 1e-3
    repeats = [np.count_nonzero(~np.diff(points, axis=0).any(axis=1)) for points in (theirs, ours)]
    assert repeats[1] <= repeats[0]


@pytest.mark.parametrize("objection", ["nan", "domain", "exception", "reason"])
def test_f_may_object_to_a_step_that_newton_does_not_take(objection):
    """It is allowed only the points that it has seen under newtonls, and a little around them."""
    options = f"{DIRECT} -snes_error_if_not_converged -ksp_error_if_not_converged"
    newton = march(reaction(dt=0.05), NEWTON, options, 12)
    allowed, problem, objections = np.array(newton.problem.points), reaction(dt=0.05), []
    healthy = problem.residual

    def residual(snes, x, f):
        healthy(snes, x, f)
        if abs(allowed - problem.points[-1]).max(axis=1).min() < 2e-3 or WORLD.rank:
            return
        objections.append(objection)
        if objection == "nan":
            f.array[:] = np.nan
        elif objection == "domain":
            c_call("SNESSetFunctionDomainError", snes)
        elif objection == "exception":
            raise ValueError("out of the table")
        elif WORLD.size == 1:
            snes.setConvergedReason(Reason.DIVERGED_FUNCTION_DOMAIN)

    problem.residual = residual
    same(newton, march(problem, LAGGED, options, 12))
    assert objections or WORLD.rank


def test_a_jacobian_domain_error_ends_one_solve_alone():
    def reasons(solver):
        problem = reaction()
        healthy = problem.assemble

        def assemble(snes, *arguments):
            healthy(snes, *arguments)
            if problem.jacobians == 1:
                c_call("SNESSetJacobianDomainError", snes)

        problem.assemble = assemble
        run = start(problem, solver, f"{DIRECT} -snes_check_jacobian_domain_error")
        return [run.run().reason for _ in range(2)]

    first, second = reasons(EAGER)
    assert first == reasons(NEWTON)[0] < 0 < second  # some versions of newtonls never forget it


def nan_in_the_jacobian():
    return System(lambda x: x - 1, np.zeros(3), lambda x: np.diag([1, np.nan, 1]))


def no_root():
    return System(lambda x: x * x + 1, [0.7], lambda x: np.diag(2 * x))


@real
@SOLVERS
@pytest.mark.parametrize(
    "make, options",
    [
        (nan_in_the_jacobian, "-ksp_type richardson -pc_type jacobi"),
        (no_root, DIRECT),
        (lambda: bratu([4.0]), DIRECT),
        (lambda: bratu([3.0]), f"{DIRECT} -snes_max_it 2"),
        (lambda: bratu([3.0]), f"{DIRECT} -snes_max_funcs 3"),
    ],
)
def test_a_failure_is_newtons_own(make, options, ours):
    newton, mine = both(make, options, ours=ours)
    assert mine.reason == newton.reason < 0 and mine.iterations == newton.iterations
    np.testing.assert_allclose(mine.solution, newton.solution, rtol=1e-3 if ours == EAGER else 0)


def test_a_failure_raises_as_under_newtonls():
    options = f"{DIRECT} -snes_error_if_not_converged"
    errors = [raised(start(bratu([4.0]), solver, options).run) for solver in (NEWTON, EAGER)]
    assert errors[1].ierr == errors[0].ierr


@pytest.mark.parametrize("place", ["setUpdate", "setMonitor"])
def test_a_tolerance_that_a_callback_sets_is_used_and_left(place):
    run, seen = start(bratu([3.0]), EAGER, "-pc_type jacobi"), []
    ksp = run.snes.getKSP()
    getattr(run.snes, place)(lambda *_: ksp.setTolerances(rtol=1e-9))
    ksp.setMonitor(lambda *_: seen.append(ksp.getTolerances()[0]))
    run.run().assert_solved()
    assert max(seen) <= 1e-9 == ksp.getTolerances()[0]


@real
def test_a_pc_that_learns_from_the_iterates():
    def make():
        return Counted(
            lambda x: x + x**3 - np.arange(5), np.ones(5), lambda x: np.diag(1 + 3 * x * x)
        )

    if VERSION < (3, 22):
        pytest.skip("newtonls does not feed it")
    same(*both(make, "-pc_type lmvm"), atol=1e-7)


@one_rank
def test_more_equations_than_unknowns():
    def solution(solver):
        run = start(
            System(None, [2.0, 1.0]),
            solver,
            "-ksp_type lsqr -pc_type none -snes_linesearch_type basic",
        )

        def function(snes, x, f):
            a, b = x.array_r
            f.array[:] = a * a - 1, b - 2, a * b - 2

        def jacobian(snes, x, J, P):
            a, b = x.array_r
            P.setValues(range(3), range(2), [[2 * a, 0], [0, 1], [b, a]])
            P.assemble()

        matrix = PETSc.Mat().createDense((3, 2))
        matrix.setUp()
        run.snes.setFunction(function, PETSc.Vec().createSeq(3))
        run.snes.setJacobian(jacobian, matrix)
        run.snes.setFromOptions()
        return run.run().solution

    np.testing.assert_allclose(solution(OURS), [1, 2], rtol=1e-7)
    np.testing.assert_array_equal(solution(OURS), solution(NEWTON))


@one_rank
def test_with_no_jacobian_it_takes_differences_as_newtonls_does():
    same(*both(lambda: System(lambda x: x**3 - [1, 8], [2.0, 3.0])))


def test_a_full_step_that_raises_the_residual_is_evaluated_once():
    make = diagonal(lambda x: x * x - 1, lambda x: 2 * x, [0.1])
    newton, ours = both(make, f"{DIRECT} -snes_linesearch_type basic", ours=OURS)
    same(newton, ours)
    assert sum(abs(point[0] - 5.05) < 1e-6 for point in ours.problem.points) == 1


@pytest.mark.parametrize("options", [DIRECT, "-pc_type jacobi"])
@pytest.mark.parametrize("ours", [EAGER, LAGGED])
def test_what_newtons_steps_conserve_is_conserved(ours, options):
    n = 24
    jump = np.roll(np.eye(n), 1, 0) - np.eye(n)
    a = 20 * jump.T @ jump

    def mass(solver):
        first = 1 + np.sin(np.arange(n) * 2 * np.pi / n) / 2
        problem = Euler(
            lambda t, u: -a @ (u + u**3), lambda t, u: -a * (1 + 3 * u * u), first, 0.005
        )
        return abs(march(problem, solver, options, 40).solution.mean() - 1)

    assert mass(ours) <= max(10 * mass(NEWTON), 1e-14 if options == DIRECT else 1e-8)


def by_the_step(snes, iteration, norms, state):
    """As many finite-element programs test: by the last step, beside the first."""
    step = snes.getSolutionUpdate().norm()
    if iteration == 1:
        state["first"] = step
    return Reason.CONVERGED_SNORM_RELATIVE if iteration > 1 and step < 1e-9 * state["first"] else 0


def by_the_residual(snes, iteration, norms, state):
    if iteration == 0:
        state["first"] = norms[2]
    is_done = norms[2] < 1e-8 * state["first"]
    state["ends"] = state.get("ends", 0) + (1 if is_done else 0)
    return Reason.CONVERGED_FNORM_RELATIVE if is_done else 0


@pytest.mark.parametrize("test", [by_the_step, by_the_residual])
def test_a_test_of_the_users_own(test):
    def run(solver):
        state, counts = {}, []

        def prepare(run):
            run.snes.setConvergenceTest(test, (state,))
            run.snes.setMonitor(lambda snes, iteration, norm: counts.append(iteration))

        return march(reaction(), solver, DIRECT, 30, prepare), len(counts), state.get("ends")

    (newton, theirs, their_ends), (ours, mine, my_ends) = run(NEWTON), run(EAGER)
    same(newton, ours)
    assert mine == theirs and my_ends == their_ends


def test_a_monitor_sees_iterates_with_their_own_residuals():
    def prepare(run):
        def monitor(snes, iteration, norm):
            residual = run.problem.function(whole(snes.getSolution()))
            np.testing.assert_allclose(whole(snes.getFunction()[0]), residual, atol=1e-15)
            assert norm == pytest.approx(np.linalg.norm(residual), abs=1e-15)
            assert len(snes.getPythonContext().records) == iteration

        run.snes.setMonitor(monitor)

    assert "old Jacobian" in notes(march(reaction(), LAGGED, DIRECT, 8, prepare))


@real
def test_a_solve_with_a_new_pc_is_not_thrown_away():
    a, first = second_difference(300) / 30, 300 * np.sin(np.linspace(0, 3 * np.pi, 300))
    runs = both(
        lambda: Counted(lambda u: a @ u + u**3 - 1, first, lambda u: a + np.diag(3 * u * u)),
        "-ksp_type cg -pc_type jacobi",
        ours=OURS,
    )
    same(*runs, atol=1e-3)
    newtons, ours = (run.snes.getLinearSolveIterations() for run in runs)
    assert ours < 1.15 * newtons


def test_the_snes_counts_the_ksps_iterations():
    run, total = start(bratu([3.0]), EAGER, "-pc_type jacobi").run(), ctypes.c_int64()
    c_call("KSPGetTotalIterations", run.snes.getKSP(), ctypes.byref(total))
    assert run.snes.getLinearSolveIterations() == total.value


def test_no_cycle_keeps_petscs_objects_alive():
    """A C program destroys them in its own order, and a late reference would crash it."""
    while gc.collect():  # what earlier tests have left
        pass
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        run = march(reaction(), LAGGED, DIRECT, 8)
        gc.collect()
        held = [each for each in gc.garbage if isinstance(each, PETSc.Object) and each]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert "old Jacobian" in notes(run) and not held


@pytest.mark.parametrize("unit", [1e-9, 1e140])
def test_extreme_units_and_a_numpy_that_raises(unit):
    def result(solver):
        problem = reaction()
        function, jacobian = problem.function, problem.jacobian
        problem.function, problem.jacobian = (
            lambda u: unit * function(u),
            lambda u: unit * jacobian(u),
        )
        with np.errstate(all="raise"):
            return march(problem, solver, f"{DIRECT} -snes_atol 0", 10)

    same(result(NEWTON), result(EAGER))
    same(result(NEWTON), result(LAGGED))


@one_rank
def test_after_a_failure_of_lagged_steps_the_solve_is_newtons_own_with_the_whole_budget():
    options = "-ksp_type preonly -pc_type lu -snes_error_if_not_converged"
    newton = start(bratu([3.4]), NEWTON, options).run()
    options += f" -snes_max_it {newton.iterations} -snes_max_funcs {newton.evaluations + 1}"
    run, seen = start(bratu([3.4]), LAGGED, options), []
    run.snes.setMonitor(lambda snes, iteration, norm: seen.append(iteration))
    run.run()
    assert seen.count(0) == 2 and run.iterations == newton.iterations == len(run.records)
    assert run.evaluations == len(run.problem.points) > newton.evaluations
    np.testing.assert_array_equal(run.solution, newton.solution)


@SOLVERS
def test_tolerances_of_zero(ours):
    def result(solver):
        slope = [1.0]
        system = System(lambda u: slope[0] * u - 8, np.zeros(4), lambda u: slope[0] * np.eye(4))
        run = start(system, solver, f"{DIRECT} -snes_rtol 0 -snes_atol 0")
        for slope[0] in (1.0, 2.0, 3.0, 7.0):
            run.run()
        return run

    same(result(NEWTON), result(ours))


@real
@SOLVERS
def test_a_residual_that_rises_beyond_the_range_of_its_square(ours):
    make = diagonal(lambda u: 1e-12 * np.expm1(u) - 3.7e-10, lambda u: 1e-12 * np.exp(u), [0.0])
    limits = "-snes_max_it 500 -snes_divergence_tolerance 1e300"
    newton, mine = both(make, f"{DIRECT} -snes_linesearch_type basic {limits}", ours=ours)
    assert newton.reason > 0
    same(newton, mine)


@one_rank
def test_a_test_that_ends_before_the_tolerance_is_asked_once_in_each_iteration():
    def questions(solver):
        asked = []

        def test(snes, iteration, norms):
            asked.append(iteration)
            return Reason.CONVERGED_FNORM_ABS if norms[2] < 1e-3 else 0

        run = march(reaction(), solver, DIRECT, 20, lambda run: run.snes.setConvergenceTest(test))
        return asked, run

    (theirs, newton), (mine, ours) = questions(NEWTON), questions(EAGER)
    assert "old PC" in notes(ours) and len(mine) <= len(theirs) + 1
    assert np.diff(mine).all()
    same(newton, ours, rtol=1e-4)


@SOLVERS
def test_the_norm_after_a_first_residual_of_nan_is_not_the_last_solves(ours):
    def seen(solver):
        run = start(bratu([1.0]), solver, f"{DIRECT} -snes_rtol 1e-3").run()
        run.problem.function = lambda u: np.nan * u
        return run.run().reason, run.iterations, run.snes.getFunctionNorm()

    np.testing.assert_array_equal(seen(ours), seen(NEWTON))


def test_lagged_works_under_a_line_search_that_minimizes_the_norm():
    options = f"{DIRECT} -snes_linesearch_type {'secant' if VERSION >= (3, 24) else 'l2'}"
    newton, ours = (march(reaction(), solver, options, 20) for solver in (NEWTON, LAGGED))
    same(newton, ours)
    assert ours.problem.jacobians < newton.problem.jacobians / 5
