"""One host program runs under a native type and under ours, and must find the same afterwards."""

import ctypes

import numpy as np
import pytest
from petsc4py import PETSc

from bratu import Bratu
from helpers import (
    CLASSES,
    DOMAIN_REASON,
    WORLD,
    Reason,
    Solve,
    System,
    c_call,
    clear_options,
    contraction,
    one_rank,
    python,
    raised,
    set_options,
    sets_a_reason,
    solve,
    stiff,
    use,
    whole,
)

NEWTON, ANDERSON = "-snes_type newtonls", "-snes_type anderson"
DIRECT = "-ksp_type preonly -pc_type redundant"
FROZEN = f"{use('Auto')} -snes_aa_pc frozen"
WITH_KSP = [FROZEN, f"{use('AA')} -snes_aa_pc updated", use("AANewton")]
ALL = [use(name) for name in (*CLASSES, "AANewton")]
with_ksp = pytest.mark.parametrize("ours", WITH_KSP)
every_type = pytest.mark.parametrize("ours", ALL)


def assert_same(host, native, ours):
    expected = host(native)
    clear_options()
    assert host(ours) == expected


def run_ts(solver, rate, start, options):
    """u′ = rate(ts, u), entry by entry."""

    def implicit(ts, t, u, derivative, f):
        f.array[:] = derivative.array_r - rate(ts, u.array_r)

    u = PETSc.Vec().createSeq(len(start), comm=PETSc.COMM_SELF)
    u.array[:] = start
    ts = PETSc.TS().create(PETSc.COMM_SELF)
    ts.setIFunction(implicit, u.duplicate())
    set_options(f"{solver} {options} -ts_exact_final_time matchstep")
    ts.setFromOptions()
    ts.solve(u)
    return ts, u.array_r.copy()


@with_ksp
def test_the_ksp_solves_with_the_hosts_new_matrix(ours):
    run = solve(stiff(), ours, DIRECT)
    matrix = run.snes.getJacobian()[0]
    run.x.set(3.0)
    run.problem.assemble(run.snes, run.x, matrix, matrix)
    right, result = run.problem.vec(1.0), run.x.duplicate()
    run.snes.getKSP().solve(right, result)
    expected = np.linalg.solve(run.problem.jacobian(run.solution), np.ones(40))
    np.testing.assert_allclose(whole(result), expected, rtol=1e-9)


class CountingPC:
    made = 0

    def __init__(self):
        CountingPC.made += 1

    def apply(self, pc, x, y):
        x.copy(y)


@with_ksp
@pytest.mark.parametrize("kind", ["composite", "python", "in code"])
def test_the_pc_is_not_set_from_options_again(ours, kind):
    options = {
        "composite": "-pc_type composite -pc_composite_pcs jacobi,jacobi",
        "python": f"-pc_type python -pc_python_type {__name__}.CountingPC",
        "in code": "-pc_type none",
    }

    def host(solver):
        CountingPC.made = 0
        run = Solve(stiff(), solver, f"{options[kind]} -ksp_gmres_restart 50")
        pc = run.snes.getKSP().getPC()
        if kind == "in code":
            pc.setType("jacobi")
        for _ in range(2):
            run.x.set(0)
            run.run().assert_solved()
        members = ctypes.c_int64()
        if kind == "composite":
            c_call("PCCompositeGetNumberPC", pc, ctypes.byref(members))
        return pc.getType(), members.value, CountingPC.made

    assert_same(host, NEWTON, ours)


@with_ksp
def test_options_that_are_deleted_after_reading_still_hold(ours):
    run = Solve(stiff(), ours, "-ksp_gmres_restart 45 -ksp_max_it 45 -pc_type none")
    clear_options()
    run.run().assert_solved()  # GMRES(30) would not converge in 45 iterations


@with_ksp
def test_linear_iterations_are_counted_and_tolerances_left(ours):
    run, counted = Solve(Bratu((12, 12)), ours), []
    ksp = run.snes.getKSP()
    before = ksp.getTolerances()
    ksp.setMonitor(lambda ksp, k, norm: counted.append(k > 0))
    run.run().assert_solved()
    assert run.snes.getLinearSolveIterations() == sum(counted) > 0
    assert ksp.getTolerances() == before


@with_ksp
def test_eisenstat_walker_sets_the_tolerance(ours):
    def host(solver):
        run, seen = Solve(Bratu((12, 12)), solver, "-snes_ksp_ew -snes_ksp_ew_rtol0 0.25"), []
        run.snes.getKSP().setMonitor(lambda ksp, k, norm: seen.append(ksp.getTolerances()[0]))
        run.run().assert_solved()
        return seen[0]

    assert_same(host, NEWTON, ours)


def count_jacobians(run):
    calls = []
    assemble = run.problem.assemble
    matrix = run.snes.getJacobian()[0]
    run.snes.setJacobian(lambda *a: (calls.append(run.snes.its), assemble(*a)), matrix)
    return calls


def test_a_longer_persisting_lag_never_gives_more_jacobians():
    counts = []
    for lag in (2, 3, 5, 7, 11, 23):
        run = Solve(
            stiff(), FROZEN, f"{DIRECT} -snes_lag_jacobian {lag} -snes_lag_jacobian_persists"
        )
        calls, iterations = count_jacobians(run), 0
        for _ in range(30):
            run.x.set(0)
            iterations += run.run().iterations
        counts.append(len(calls))
        assert 1 <= len(calls) <= 1 + iterations / lag
    assert counts[0] > counts[-1]


@every_type
def test_the_npc_is_on_the_right_whatever_the_type_before(ours):
    def host(solver):
        run = Solve(stiff(), "-snes_type qn")
        set_options(f"{solver} -npc_snes_type nrichardson")
        run.snes.setFromOptions()
        return run.snes.getNPCSide()

    assert_same(host, ANDERSON, ours)


@pytest.mark.parametrize("schedule", ["none", "initialonly", "finalonly", "initialfinalonly"])
@pytest.mark.parametrize("limit", [3, 200])
def test_norm_schedules(schedule, limit):
    def host(solver):
        options = f"-snes_norm_schedule {schedule} -snes_stol 0 -snes_anderson_m 3 -snes_aa_m 3"
        run = solve(contraction(), solver, options, max_it=limit)
        return run.reason, run.iterations

    assert_same(host, ANDERSON, use("AA"))


@pytest.mark.parametrize("ours", [use("AAoptDComposite"), use("Auto"), use("AANewton")])
def test_ts_retries_a_step_that_leaves_the_domain(ours):
    def rate(ts, u):
        if ts.getTimeStep() > 0.3:
            c_call("SNESSetFunctionDomainError", ts.getSNES())
        return -u * np.linspace(1, 2, 12)

    def host(solver):
        options = "-ts_type beuler -ts_dt 1 -ts_max_time 1 -ts_max_snes_failures 100"
        ts, u = run_ts(solver, rate, np.ones(12), options)
        return ts.getTime(), ts.getStepNumber(), u.round(6).tolist()

    assert_same(host, NEWTON, ours)


@every_type
def test_a_domain_error_without_a_way_out(ours):
    system = stiff()
    healthy = system.residual

    def residual(snes, x, f):
        healthy(snes, x, f)
        if system.points[-1].any():
            c_call("SNESSetFunctionDomainError", snes)

    system.residual = residual
    assert solve(system, ours, DIRECT).reason == DOMAIN_REASON


@every_type
@pytest.mark.parametrize("where", ["function", "update"])
@sets_a_reason
def test_a_reason_that_a_callback_sets_stands(ours, where):
    system = stiff()
    healthy = system.residual

    def stop(snes, *_):
        snes.setConvergedReason(Reason.DIVERGED_INNER)

    if where == "function":
        system.residual = lambda *a: (healthy(*a), len(system.points) == 2 and stop(*a))
    run = Solve(system, ours, DIRECT, rtol=0.5)
    if where == "update":
        run.snes.setUpdate(stop)
    assert run.run().reason == Reason.DIVERGED_INNER


@every_type
@pytest.mark.parametrize("distance", [0.0, 1e-15, 1e-12, 1.0])
def test_on_success_the_last_call_of_f_was_at_x(ours, distance):
    system = stiff()
    system.start = solve(stiff(), NEWTON, DIRECT, rtol=1e-14).solution * (1 - distance)
    clear_options()
    result = solve(system, ours, DIRECT)
    assert result.reason > 0
    np.testing.assert_array_equal(system.points[-1], result.solution)


@pytest.mark.parametrize(
    "options",
    [
        f"{FROZEN} -snes_fd_color",
        f"{FROZEN} -snes_mf_operator",
        f"{use('AANewton')} -snes_fd_color",
        f"{use('AANewton')} -snes_mf",
        f"{use('Auto')} -npc_snes_type nrichardson",
    ],
)
@pytest.mark.parametrize("evaluation", [2, 3])
def test_an_exception_inside_petsc_leaves_no_vec_locked(options, evaluation):
    problem, calls = Bratu((8, 8), 3.0), []
    healthy = problem.residual

    def residual(snes, x, f):
        calls.append(1)
        if len(calls) == evaluation:
            raise KeyError("once")
        healthy(snes, x, f)

    problem.residual = residual
    run = Solve(problem, options)
    assert isinstance(raised(run.run), KeyError)
    run.x.set(0)
    run.run().assert_solved()


@with_ksp
@pytest.mark.parametrize("source", ["-snes_fd", "shell"])
def test_a_matrix_from_differences_or_a_shell_dm(ours, source):
    system = stiff()
    run = Solve(
        System(system.function, system.start), ours, DIRECT + f" {source}" * ("-" in source)
    )
    if source == "shell":
        dm = PETSc.DMShell().create(WORLD)
        dm.setGlobalVector(run.x)
        dm.setCreateMatrix(lambda dm: PETSc.Mat().createDense((run.x.getSizes(),) * 2).setUp())
        run.snes.setDM(dm)
        run.snes.setFunction(run.problem.residual, run.x.duplicate())
        run.snes.setJacobian(system.assemble, None)
    run.run().assert_solved()


@with_ksp
def test_matrices_exist_after_set_up(ours):
    run = Solve(Bratu((8, 8)), ours)
    run.snes.setUp()
    assert run.snes.getJacobian()[1].getSize() == (64, 64)


_BOUNDS = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3)


@pytest.mark.parametrize("ours", [use("AAoptDComposite"), use("Auto"), FROZEN, use("AANewton")])
@pytest.mark.parametrize("source", ["vectors", "SNESVISetComputeVariableBounds", "DM"])
def test_bounds_from_any_source(ours, source):
    def host(solver):
        run = Solve(Bratu((10, 10)), solver, "-snes_rtol 1e-10")
        bounds = run.x.duplicate(), run.x.duplicate()
        bounds[0].set(-1)
        bounds[1].set(0.3)

        @_BOUNDS
        def compute(owner, *targets):
            for bound, target in zip(bounds, targets):
                c_call("VecCopy", bound, ctypes.c_void_p(target))
            return 0

        if source == "vectors":
            run.snes.setVariableBounds(*bounds)
        elif source == "DM":
            c_call("DMSetVariableBounds", run.snes.getDM(), compute)
        else:
            c_call(source, run.snes, compute)
        assert run.run().reason > 0
        return run.solution

    found = host(ours)
    clear_options()
    source = "vectors"
    np.testing.assert_allclose(found, host("-snes_type vinewtonrsls"), atol=1e-7)
    assert found.max() <= 0.3 < found.max() + 1e-9


@pytest.mark.parametrize("types", [["anderson", "python"], ["newtonls"], ["anderson"]])
def test_limits_follow_the_type(types):
    def limits(snes):
        return snes.getTolerances()[3], snes.getMaxFunctionEvaluations(), snes.getTolerances()[2]

    def after(names):
        snes = PETSc.SNES().create()
        for name in names:
            set_options(use("Auto") if name == "python" else f"-snes_type {name}")
            snes.setFromOptions()
            clear_options()
        return limits(snes)

    assert after(["python", *types])[:2] == after(types[-1:])[:2]
    if types[-1] != "python":
        assert after(["python", *types]) == after(types)


def test_an_initial_function_is_used():
    def host(solver):
        run = Solve(stiff(), solver, max_it=5)
        initial = run.fresh_residual()
        c_call("SNESSetInitialFunction", run.snes, initial)
        run.problem.points.clear()
        return run.run().iterations, len(run.problem.points)

    assert_same(host, ANDERSON, use("AA"))


@every_type
def test_the_norms_of_the_solution_and_the_step_are_set(ours):
    run, found = solve(stiff(), ours, DIRECT), np.zeros(2, PETSc.RealType)
    for at, name in enumerate(("SNESGetSolutionNorm", "SNESGetUpdateNorm")):
        c_call(name, run.snes, ctypes.c_void_p(found[at:].ctypes.data))
    np.testing.assert_allclose(found, [run.x.norm(), run.snes.getSolutionUpdate().norm()])


def test_an_exception_on_one_rank_with_a_right_hand_side():
    system = stiff()
    healthy = system.residual

    def residual(snes, x, f):
        healthy(snes, x, f)
        if len(system.points) == 3 and WORLD.rank == 0:
            raise KeyError("once")

    system.residual, system.rhs = residual, system.vec(1e-4)
    run = Solve(system, use("Auto"))
    assert "once" in str(raised(run.run))
    assert run.run().reason > 0


@one_rank
@pytest.mark.parametrize("name", ["auto", "AAOptDComposite"])
def test_a_misspelt_class_lists_the_right_ones(name):
    program = f"""
from helpers import *
set_options(use("{name}"))
snes = PETSc.SNES().create()
snes.setFromOptions()
"""
    result = python("-c", program, status=1)
    assert "AA, AAComposite, AANewton, AAoptD, AAoptDComposite, Auto" in result.stderr
