"""Success means the root, in any units. The roots here are known without the solver."""

import ctypes
import gc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from petsc4py import PETSc

import snes_aa
from helpers import (
    IS_COMPLEX,
    WORLD,
    Solve,
    System,
    c_call,
    clear_options,
    contraction,
    notes,
    one_rank,
    python,
    solve,
    stiff,
    use,
)

BOTH = ["Auto", "AAoptDComposite"]
real = pytest.mark.skipif(IS_COMPLEX, reason="bounds and these functions are real")

SHAPES = {
    "linear": lambda y: y,
    "cubic": lambda y: y + y**3 / 3,
    "steep": np.sinh,
    "steep on one side": np.expm1,
    "levelling off": lambda y: np.tanh(y) + 1e-3 * y,
}


def in_units(shape, n, seed, x_unit, f_unit, shift):
    """F(x) = f_unit·A·shape(y), with y = (x − root)/x_unit. Returns it and the root."""
    random = np.random.default_rng(seed)
    coupling = random.standard_normal((n, n))
    matrix = np.diag(random.uniform(1, 3, n)) + 0.5 * coupling / np.linalg.norm(coupling, 2)
    start = x_unit * np.full(n, shift)
    root = start + x_unit * random.uniform(0.5, 2, n)
    return System(lambda x: f_unit * matrix @ SHAPES[shape]((x - root) / x_unit), start), root


powers = st.integers(-12, 12).map(lambda power: 10.0**power)


@real
@settings(max_examples=120 if WORLD.size == 1 else 8)
@given(
    name=st.sampled_from(BOTH),
    shape=st.sampled_from(list(SHAPES)),
    n=st.sampled_from([1, 3, 12, 30]),
    seed=st.integers(0, 99),
    x_unit=powers,
    f_unit=powers,
    sign=st.sampled_from([1, -1]),
    shift=st.sampled_from([0, 1, -3, 1e3, 1e6, 1e10]),
    margin=st.sampled_from([None, 0.0, 1.0, 1e3]),
    has_fields=st.booleans(),
)
def test_every_success_is_at_the_root(
    name, shape, n, seed, x_unit, f_unit, sign, shift, margin, has_fields
):
    clear_options()
    sign = sign if margin is None else 1  # bounds say which way F pushes
    system, root = in_units(shape, n, seed, x_unit, sign * f_unit, shift)
    run = Solve(system, use(name), max_it=1500)
    if has_fields and n == 12 and WORLD.size == 1:
        run.x.setBlockSize(2)
    if margin is not None:
        bounds = system.start - margin * x_unit, root + (margin + 1) * x_unit
        run.snes.setVariableBounds(*map(system.vec, bounds))
    run.run()
    rounding = 2.2e-16 * abs(shift)
    if run.reason > 0:
        assert abs(run.solution - root).max() / x_unit < 1e-6 + 100 * rounding
        assert run.fresh_residual().norm() <= run.norms[0]
    else:
        assert name != "Auto" or rounding > 1e-10


@real
@pytest.mark.parametrize("options", ["", "-snes_aa_pc frozen"])
@pytest.mark.parametrize("name", BOTH)
def test_a_bound_that_is_not_active_hides_no_force(name, options):
    k = np.linspace(1e12, 2e12, 20)
    system = System(lambda x: k * x - 1e6, 0 * k, lambda x: np.diag(k))
    run = Solve(system, use(name), options)
    run.snes.setVariableBounds(system.vec(0), system.vec(PETSc.INFINITY))
    assert run.run().reason > 0
    np.testing.assert_allclose(run.solution, 1e6 / k, rtol=1e-6)


@real
@one_rank
@pytest.mark.parametrize("f_unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("x_unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("name", BOTH)
def test_active_bounds_in_any_units(name, x_unit, f_unit):
    slope, free = np.linspace(1, 3, 20), np.sin(np.arange(20.0))
    system = System(lambda x: f_unit * slope * (x / x_unit - free), np.full(20, x_unit))
    run = Solve(system, use(name))
    run.snes.setVariableBounds(system.vec(0), system.vec(PETSc.INFINITY))
    assert run.run().reason > 0
    np.testing.assert_allclose(run.solution / x_unit, free.clip(0), atol=1e-6)


@real
@one_rank
def test_the_probes_of_the_fields_are_shortened_where_x_is_shifted():
    system, root = in_units("steep on one side", 12, 694, 1.0, 1.0, 1e6)
    run = Solve(system, use("Auto"))
    run.x.setBlockSize(2)
    assert run.run().reason > 0 and run.evaluations < 50
    np.testing.assert_allclose(run.solution, root, atol=1e-6, rtol=0)


@real
@pytest.mark.parametrize("origin", [0.0, 3.5e-10, -1e-3])
def test_the_first_probe_does_not_leave_a_short_force_behind(origin):
    """A Lennard-Jones force in metres, with x counted from that origin."""
    sigma = 3.4e-10

    def force(x):
        ratio = sigma / (x + origin)
        return 24 * 1.65e-21 / sigma * (2 * ratio**13 - ratio**7)

    result = solve(System(force, [3.5e-10 - origin]), use("Auto"))
    assert result.reason > 0
    assert result.solution[0] + origin == pytest.approx(2 ** (1 / 6) * sigma, rel=1e-6)


@real
@pytest.mark.parametrize("name", BOTH)
def test_steepness_is_not_taken_for_rounding(name):
    start = 1e10 + np.linspace(0, 1, 20)
    assert solve(System(lambda x: 2 * np.cosh(x - 1e10), start), use(name), max_it=400).reason < 0
    result = solve(System(lambda x: np.sinh(x - 1e10 - 2), start), use(name))
    assert result.reason > 0
    np.testing.assert_allclose(result.solution - 1e10, 2, atol=1e-4)


@pytest.mark.parametrize("options", ["", "-snes_aa_scale 1"])
@pytest.mark.parametrize("name", ["AA", *BOTH])
def test_a_success_at_the_rounding_level_leaves_f_no_higher(name, options):
    for seed in range(6):
        run = solve(contraction(seed=seed), use(name), options, rtol=1e-30)
        run.snes.setTolerances(rtol=1e-8)
        assert run.run().reason > 0
        assert run.fresh_residual().norm() <= run.norms[0]
        run.assert_consistent()


def test_the_fields_are_found_again_when_the_block_size_changes():
    size, snes = 20 * WORLD.size, PETSc.SNES().createPython(snes_aa.Auto())
    slope, weights = np.linspace(0.1, 3, 20), np.tile([1, 1e-8], 10)

    def residual(snes, x, f):
        f.array[:] = weights * (slope * x.array_r + x.array_r**3 - slope - 1)

    for block_size in (1, 2):
        x = PETSc.Vec().createMPI((20, size), block_size)
        snes.setFunction(residual, x.duplicate())
        snes.solve(None, x)
    assert snes.getConvergedReason() > 0
    np.testing.assert_allclose(x.array_r, 1, rtol=1e-6)


@pytest.mark.parametrize("name", BOTH)
def test_no_unknowns_is_a_success_as_under_anderson(name):
    for options in ("", "-snes_force_iteration"):
        assert solve(System(lambda x: x, np.zeros(0)), use(name), options, max_it=3).reason > 0


@pytest.mark.parametrize("test", ["calls the default", "looks only for success"])
def test_the_rescue_does_not_depend_on_who_tests(test):
    def own(snes, iteration, norms):
        if test == "looks only for success":
            return 3 * (norms[2] <= 1e-8 * snes.getConvergenceHistory()[0][0])
        real, reason = np.ctypeslib.as_ctypes_type(PETSc.RealType), ctypes.c_int()
        count = np.ctypeslib.as_ctypes_type(PETSc.IntType)(iteration)
        c_call("SNESConvergedDefault", snes, count, *map(real, norms), ctypes.byref(reason), None)
        return reason.value

    def start():
        return Solve(System(lambda x: 1e6 * (x - np.cos(x)), np.zeros(4)), use("AAoptDComposite"))

    expected, run = start().run(), start()
    run.snes.setConvergenceTest(own)
    assert run.run().reason > 0 and "s = 1 ran away" in notes(run)
    assert run.evaluations == expected.evaluations


class Mishap(Exception):
    pass


def references_after_an_exception(solver, ranks):
    """Those of the SNES inside the handler and after it, and the Vecs that outlive `destroy`."""
    system = stiff()
    run, healthy = Solve(system, solver), system.residual
    tally = PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF)
    run.x.compose("tally", tally)  # each duplicate of x inherits a reference to it

    def residual(snes, x, f):
        healthy(snes, x, f)
        if len(system.points) == 11 and WORLD.rank in ranks:
            raise Mishap

    run.snes.setFunction(residual, run.snes.getFunction()[0])
    gc.disable()
    try:
        try:
            run.snes.solve(None, run.x)
        except (Mishap, RuntimeError):
            inside = run.snes.getRefCount()
        after = run.snes.getRefCount()
        run.snes.destroy()
        return inside, after, tally.getRefCount() - 2
    finally:
        gc.enable()


@pytest.mark.parametrize("ranks", [range(WORLD.size), [WORLD.size - 1]], ids=["all", "last"])
@pytest.mark.parametrize("name", ["AA", "AAoptD", "AAComposite", *BOTH])
def test_a_caught_exception_leaves_nothing_behind(name, ranks):
    theirs = references_after_an_exception("-snes_type anderson", range(WORLD.size))
    inside, after, vecs = references_after_an_exception(use(name), ranks)
    assert inside <= theirs[0] and after <= theirs[1] and vecs == 0


WITH_A_PC_IN_PYTHON = """
from helpers import Solve, stiff, use

class Identity:
    def apply(self, pc, x, y):
        x.copy(y)

def fail(snes, iteration, norm):
    if iteration == 3:
        raise KeyError

run = Solve(stiff(), use("Auto"))
run.snes.getKSP().getPC().setType("python")
run.snes.getKSP().getPC().setPythonContext(Identity())
run.snes.setMonitor(fail)
try:
    run.run()
except Exception:
    run.snes.destroy()
    print("caught")
"""


@one_rank
def test_a_program_that_has_caught_an_exception_exits_cleanly():
    assert "caught" in python("-c", WITH_A_PC_IN_PYTHON).stdout


@real
@pytest.mark.parametrize("name", ["AA", *BOTH])
def test_a_success_with_bounds_meets_the_test_of_vinewtonrsls_from_a_warm_start_too(name):
    n = 30
    matrix = np.eye(n) - (np.eye(n, k=1) + np.eye(n, k=-1)) / 2.2
    load = 0.1 * np.sin(np.linspace(0, 2 * np.pi, n))
    run = Solve(System(lambda x: matrix @ x - load, np.zeros(n)), use(name), rtol=1e-6)
    run.snes.setVariableBounds(run.problem.vec(-0.3), run.problem.vec(0.2))
    for change in (0, 1e-2, 1e-5, -1e-3):
        load += change
        assert run.run().reason > 0
        x, f = run.solution, matrix @ run.solution - load
        is_held = ((x == -0.3) & (f > 0)) | ((x == 0.2) & (f < 0))
        assert is_held.any() and np.linalg.norm(f[~is_held]) <= 1.001e-6 * run.norms[0]


@real
@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("options", ["", "-snes_aa_pc frozen -pc_type redundant"])
def test_a_string_between_obstacles_takes_few_evaluations_in_any_units(options, unit):
    """Its first scale is that of a smooth mode, and the norm changes with the later ones."""
    n = 60
    matrix = unit * (np.eye(n) - (np.eye(n, k=1) + np.eye(n, k=-1)) / 2)
    load = unit * 0.004 * np.sin(np.linspace(0, 2 * np.pi, n))
    system = System(lambda x: matrix @ x - load, np.zeros(n), lambda x: matrix)
    run = Solve(system, use("Auto"), options)
    run.snes.setVariableBounds(system.vec(-0.3), system.vec(0.2))
    assert run.run().reason > 0 and run.evaluations < 200
