"""Nothing here may hang, crash, or pass for convergence."""

import ctypes

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
from helpers import (
    CLASSES,
    DOMAIN_REASON,
    NAN_REASON,
    WORLD,
    Reason,
    Solve,
    System,
    contraction,
    raised,
    solve,
    stiff,
    use,
)

LAST = WORLD.size - 1
# Evaluation numbers in AAoptD(m,AA(1)), and the outer iterate before each.
PLACES = {
    "first point": (1, 0),
    "start-up": (2, 0),
    "first probe": (8, 2),
    "second probe": (9, 2),
    "inner start": (10, 2),
    "inner step": (11, 2),
    "outer iterate": (12, 2),
}


def write(value):
    def fault(snes, f):
        f.array[-1] = value

    return fault


def flag_domain_error(snes, f):
    ctypes.CDLL(PETSc.__file__).SNESSetFunctionDomainError(ctypes.c_void_p(snes.handle))


def with_fault(evaluation, fault, ranks=(LAST,)):
    system = stiff()
    healthy = system.residual

    def residual(snes, x, f):
        healthy(snes, x, f)
        if len(system.points) == evaluation and WORLD.rank in ranks:
            fault(snes, f)

    system.residual = residual
    return system


@pytest.mark.parametrize("options", ["", "-snes_aa_pc frozen -ksp_type preonly -pc_type jacobi"])
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("fault", [write(np.nan), write(-np.inf), flag_domain_error])
def test_nan_on_one_rank_ends_all_at_the_last_finite_iterate(fault, place, options):
    evaluation, iteration = PLACES[place]
    system = with_fault(evaluation, fault)
    result = solve(system, use("AAoptDComposite"), f"{options} -snes_aa_scale 1")
    reason = DOMAIN_REASON if fault is flag_domain_error else NAN_REASON
    assert (result.reason, result.iterations) == (reason, iteration)
    assert np.isfinite(system.points).all()
    healthy = solve(stiff(), use("AAoptDComposite"), max_it=iteration)
    np.testing.assert_array_equal(result.solution, healthy.solution)
    if evaluation > 1:
        result.assert_consistent()


@pytest.mark.parametrize("name", CLASSES)
def test_start_at_the_root(name):
    result = solve(System(lambda x: x - 1, np.ones(5)), use(name))
    assert (result.reason, result.iterations, result.evaluations) == (
        Reason.CONVERGED_FNORM_ABS,
        0,
        1,
    )


@pytest.mark.parametrize(
    "options", ["-snes_force_iteration", "-snes_atol 0", "-snes_convergence_test skip"]
)
@pytest.mark.parametrize("name", CLASSES)
def test_iterating_at_the_root_stays_there(name, options):
    result = solve(System(lambda x: x - 1, np.ones(5)), use(name), options, max_it=4)
    assert result.reason > 0 and result.iterations > 0
    np.testing.assert_array_equal(result.solution, 1)


@pytest.mark.parametrize("name", ["AAoptD", "AAoptDComposite"])
def test_probe_lands_on_the_root(name):
    system = System(lambda x: 0.5 * (x - 1), np.zeros(4))
    result = solve(system, use(name))
    np.testing.assert_array_equal(system.points[2], 1)
    assert (result.reason, result.iterations) == (Reason.CONVERGED_FNORM_ABS, 2)


def test_equal_probes_give_a_half():
    result = solve(System(np.ones_like, np.zeros(4)), use("AAoptD"), max_it=5)
    assert [record.beta for record in result.records] == [1, 0.5, 0.5, 0.5, 0.5]


NO_ROOT = {
    "constant": (np.ones_like, 0.0),
    "constant, where steps vanish": (np.ones_like, 1e20),
    "parabola": (lambda x: x * x + 1, 0.5),
    "wave": (lambda x: 2 + np.sin(x), 1.0),
    "wave, where steps vanish": (lambda x: 2 + np.sin(x), 1e18),
    "jump": (lambda x: x - 1 + np.where(x > 1, 1e-6, -1e-6), 1.0001),
    "one stuck entry beside a huge one": (lambda x: np.append(x[:-1] - 1e15, 0.01), 1e15),
}


@pytest.mark.parametrize("case", NO_ROOT)
@pytest.mark.parametrize("name", CLASSES)
def test_no_root_is_never_convergence(name, case):
    function, start = NO_ROOT[case]
    result = solve(System(function, np.full(3, start)), use(name), max_it=200)
    assert result.reason < 0
    assert np.isfinite(result.solution).all()
    result.assert_consistent()


def test_a_step_of_zero_is_stagnation_even_with_a_step_tolerance():
    result = solve(System(np.ones_like, np.full(3, 1e20)), snes_aa.AA(scale=1), stol=1e-6)
    assert result.reason == Reason.DIVERGED_LOCAL_MIN
    assert result.iterations < 100


@pytest.mark.parametrize("size", [1e-150, 1e150, 1e-200, 1e200])
@pytest.mark.parametrize("where", ["F alone", "F and x"])
@pytest.mark.parametrize("name", CLASSES)
def test_extreme_residuals(name, where, size):
    plain = contraction(30)
    unit = size if where == "F and x" else 1.0
    system = System(lambda x: size * plain.function(x / unit), np.full(30, unit))
    plain.start = np.ones(30)
    expected = solve(plain, use(name))
    scale = "" if name == "Auto" else f"-snes_aa_scale {unit / size}"
    result = solve(system, use(name), f"-snes_atol 0 {scale}")
    assert result.reason == Reason.CONVERGED_FNORM_RELATIVE
    assert abs(result.iterations - expected.iterations) <= 1
    if name != "Auto":  # its probe cannot know the unit of x
        np.testing.assert_allclose(result.norms[:4] / size, expected.norms[:4], rtol=1e-6)
    np.testing.assert_allclose(result.solution / unit, expected.solution, atol=1e-6)


class Mishap(Exception):
    pass


def assert_reaches_every_rank(run, mishap, ranks):
    error = raised(run.run)
    if WORLD.rank in ranks:
        assert error is mishap
    else:
        assert f"Mishap('broken') on rank {ranks[0]}" in str(error)
    run.assert_consistent()
    run.run().assert_solved()


@pytest.mark.parametrize(
    "ranks", [range(WORLD.size), [LAST], [WORLD.size // 2]], ids=["all", "last", "empty"]
)
@pytest.mark.parametrize("evaluation", [2, 8, 9, 10, 12])
@pytest.mark.parametrize("name", ["AAoptDComposite", "Auto"])
def test_exception_in_f_reaches_the_caller_and_leaves_the_snes_usable(name, evaluation, ranks):
    mishap = Mishap("broken")

    def fault(snes, f):
        raise mishap

    assert_reaches_every_rank(Solve(with_fault(evaluation, fault, ranks), use(name)), mishap, ranks)


@pytest.mark.parametrize("callback", ["monitor", "last monitor", "update", "jacobian", "test"])
def test_exception_in_another_callback(callback):
    ranks = range(WORLD.size) if callback == "test" else [0]
    mishap, pending = Mishap("broken"), [WORLD.rank in ranks]

    def fail_once(snes, *_):
        now = snes.getConvergedReason() if callback == "last monitor" else snes.its == 1
        if now and pending and pending.pop():
            raise mishap

    system = stiff()
    run = Solve(system, snes_aa.AA(pc="updated"), rtol=1e-3)
    if callback == "jacobian":
        matrix = run.snes.getJacobian()[0]
        run.snes.setJacobian(lambda *a: (system.assemble(*a), fail_once(*a)), matrix)
    elif callback == "test":
        run.snes.setConvergenceTest(lambda snes, k, n: fail_once(snes) or int(n[2] < 1e-14) * 2)
    else:
        (run.snes.setUpdate if callback == "update" else run.snes.setMonitor)(fail_once)
    error = raised(run.run)
    assert error is mishap if WORLD.rank in ranks else "on rank 0" in str(error)
    run.assert_consistent()
    run.run().assert_solved(1e-3)


def test_exception_just_before_the_evaluation_limit_is_not_lost():
    mishap = Mishap("broken")

    def fault(snes, f):
        raise mishap

    run = Solve(with_fault(3, fault), use("AAoptD"), "-snes_max_funcs 3")
    assert "broken" in str(raised(run.run))
    assert run.run().reason == Reason.DIVERGED_FUNCTION_COUNT


@pytest.mark.parametrize("side", ["left", "right"])
def test_exception_inside_the_npc(side):
    mishap = Mishap("broken")

    def fault(snes, f):
        raise mishap

    options = f"-npc_snes_type nrichardson -npc_snes_linesearch_type basic -snes_npc_side {side}"
    system = with_fault(2 if side == "right" else 1, fault, range(WORLD.size))
    run = Solve(system, use("AA"), options)
    assert raised(run.run) is mishap
    assert run.run().reason > 0


def test_callbacks_keep_the_callers_numpy_error_state():
    run = Solve(stiff(), use("AA"))
    run.snes.setMonitor(lambda *_: np.log(np.zeros(1)))
    with np.errstate(all="raise"):
        assert isinstance(raised(run.run), FloatingPointError)
        assert np.geterr()["over"] == "raise"


@pytest.mark.parametrize("method", ["AA(1000000000)", "AA(2,AA(1000000000))", f"AA({10**200})"])
def test_window_that_cannot_fit_is_refused_with_the_memory_needed(method):
    system = contraction()
    error = raised(solve, system, snes_aa.AA(method=method))
    assert isinstance(error, MemoryError)
    assert "GiB of memory" in str(error) and "-snes_aa_m" in str(error)
    assert not system.points
