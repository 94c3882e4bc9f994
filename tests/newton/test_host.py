"""What a program can do around `AANewton`, and find afterwards, as under newtonls."""

import re

import numpy as np
import pytest
from petsc4py import PETSc

from bratu import Bratu
from helpers import (
    IS_COMPLEX,
    ROOT,
    WORLD,
    clear_options,
    notes,
    one_rank,
    python,
    raised,
    set_options,
    whole,
)
from sequences import DIRECT, EAGER, LAGGED, NEWTON, OURS, march, reaction, start
from snes_aa._host import private

MODES = pytest.mark.parametrize("ours", [EAGER, LAGGED], ids=["current", "lagged"])
real = pytest.mark.skipif(IS_COMPLEX, reason="its F is not analytic")


@pytest.mark.parametrize("ours", [OURS, EAGER, LAGGED])
@pytest.mark.parametrize("hook", ["setMonitor", "setUpdate"])
def test_a_callback_on_one_rank_alone(ours, hook):
    def prepare(run):
        if WORLD.rank == 0:
            getattr(run.snes, hook)(lambda *_: None)

    newton, mine = (march(reaction(), solver, DIRECT, 12, prepare) for solver in (NEWTON, ours))
    np.testing.assert_allclose(mine.solution, newton.solution, rtol=1e-6)


class Deadline(Exception):
    """As the handler of an alarm raises."""


@MODES
@pytest.mark.parametrize("kind", [KeyboardInterrupt, SystemExit, TimeoutError, Deadline])
def test_an_interrupt_at_any_evaluation_reaches_the_caller(ours, kind):
    for evaluation in range(8, 16):
        problem = reaction()
        healthy = problem.residual

        def residual(*arguments, problem=problem, healthy=healthy, evaluation=evaluation):
            healthy(*arguments)
            if len(problem.points) == evaluation:
                raise kind

        problem.residual = residual
        assert isinstance(raised(march, problem, ours, DIRECT, 12), kind)


@MODES
def test_a_ksp_that_is_taken_out_between_solves_works_on(ours):
    run = march(reaction(), ours, DIRECT, 6)
    old, own = run.snes.getKSP(), PETSc.KSP().create()
    own.setFromOptions()
    run.snes.setKSP(own)
    for _ in range(4):
        run.problem.step(run)
    before, right, out = run.solution, run.problem.vec(1.0), run.x.duplicate()
    for ksp in (old, own):
        ksp.solve(right, out)
        residual = run.snes.getJacobian()[0] * out - right
        assert residual.norm() < 1e-12
    np.testing.assert_array_equal(run.solution, before)


@pytest.mark.parametrize("options", [DIRECT, "-ksp_type preonly -pc_type bjacobi -sub_pc_type lu"])
@pytest.mark.parametrize("how", ["solve", "solveTranspose"])
def test_the_ksp_afterwards_is_newtons(options, how):
    def result(solver):
        run = march(reaction(dt=0.05), solver, f"{options} -snes_max_it 500", 8)
        ksp, out = run.snes.getKSP(), run.x.duplicate()
        assert ksp.getConvergedReason() > 0
        getattr(ksp, how)(run.problem.vec(1.0), out)
        return whole(out)

    np.testing.assert_allclose(result(EAGER), result(NEWTON), rtol=1e-6)


@one_rank
@pytest.mark.parametrize("options", ["-ksp_type preonly -pc_type jacobi", "-ksp_type none"])
def test_a_ksp_that_defines_the_step_keeps_newtons_count(options):
    newton, mine = (march(reaction(dt=1e-3), solver, options, 8) for solver in (NEWTON, EAGER))
    assert len(mine.problem.points) == len(newton.problem.points)


@real
@MODES
def test_it_keeps_the_pc_under_eisenstat_walker(ours):
    options = "-pc_type sor -snes_ksp_ew"
    newton, mine = (march(reaction(), solver, options, 10) for solver in (NEWTON, ours))
    assert "old" in notes(mine)
    np.testing.assert_allclose(mine.solution, newton.solution, rtol=1e-6)


def script(solver, options, before=""):
    program = f"""
from sequences import *
{before}
run = march(reaction(), {solver!r}, {options!r}, 12)
print("type", run.snes.getType(), "peak", f"{{run.solution.real.max():.7f}}")
run.snes.view()
"""
    return python("-c", program)


@one_rank
@pytest.mark.parametrize("ours", [OURS, EAGER, LAGGED])
def test_the_view_agrees_with_the_log(ours):
    before = """
import atexit
from petsc4py import PETSc
PETSc.Log.begin()
events = [PETSc.Log.Event(name) for name in ("SNESJacobianEval", "PCSetUp")]
atexit.register(lambda: print("log", *(event.getPerfInfo()["count"] for event in events)))
"""
    text = script(ours, "-ksp_type preonly -pc_type lu", before).stdout
    viewed = re.search(r"Jacobians: (\d+).*\n.*set-ups of the PC: (\d+)", text).groups()
    assert viewed == re.search(r"log (\d+) (\d+)", text).groups()
    assert (int(viewed[1]) < 6) == (ours != OURS)


MOVED = 'private._WITH_GETTERS["moved"] = (private.Int, "SNESGetNumberFunctionEvals", 0, 0)'
RENAMED = """
class Renamed(type(capi.library)):
    def __getitem__(self, name):
        return super().__getitem__(name.replace("{}", "Gone"))
capi.library = Renamed(capi.library._name)
"""


@one_rank
@pytest.mark.parametrize(
    "change",
    [MOVED, RENAMED.format("SNESGetUpdateNorm"), RENAMED.format("SNESGetCheckJacobianDomainError")],
    ids=["member", "getter", "function"],
)
def test_where_a_private_check_fails_it_is_newtonls_with_one_warning(change):
    before = f"""
from snes_aa._host import capi, private
{change}
march(reaction(), OURS, DIRECT, 2)
"""
    options = f"{DIRECT} -snes_linesearch_type cp"
    expected, found = script(NEWTON, options), script(OURS, options, before)
    assert found.stdout.splitlines()[0] == expected.stdout.splitlines()[0]
    assert "type: cp" in found.stdout
    assert found.stderr.count("warning: snes_aa does not support PETSc") == 1


def test_every_c_function_of_a_solve_is_checked_beforehand():
    hosts = "ksp", "line_search", "matrices", "newtonls", "stepper"
    files = [*ROOT.glob("snes_aa/_newton/*.py"), *(ROOT / f"snes_aa/_host/{n}.py" for n in hosts)]
    text = "".join(file.read_text("utf-8") for file in files)
    called = re.findall(r'(?:"|library\.)((?:SNES|KSP|PC|Mat|TS|Petsc)[A-Z]\w+)', text)
    assert set(called) == set(private.CALLED_IN_SOLVES.split())


@one_rank
@pytest.mark.parametrize(
    "options, why",
    [
        ("-snes_lag_jacobian 2", "the program has set a lag"),
        ("-snes_mf_operator", "no entries"),
        ("-snes_aa_jacobian lagged -snes_linesearch_type cp", "not lagged: the line search"),
    ],
)
def test_the_view_names_the_reason(options, why, capfd):
    start(Bratu((8, 8)), OURS, f"{options} -snes_view").run().assert_solved()
    assert why in capfd.readouterr().out


@real
@one_rank
@MODES
def test_a_fully_implicit_runge_kutta_method(ours):
    def final(solver):
        problem = reaction()
        run = start(problem, solver, "-pc_type pbjacobi -ts_type irk -ts_irk_nstages 2")
        matrix = run.snes.getJacobian()[0]
        problem.assemble(None, run.x, matrix, matrix)
        ts = PETSc.TS().create()
        ts.setRHSFunction(lambda ts, t, u, f: matrix.mult(-u, f), run.x.duplicate())
        ts.setRHSJacobian(lambda *_: None, -matrix)
        ts.setTimeStep(0.1)
        ts.setMaxSteps(3)
        ts.setExactFinalTime(ts.ExactFinalTime.STEPOVER)
        ts.setFromOptions()
        ts.solve(run.x)
        return run.solution

    np.testing.assert_allclose(final(ours), final(NEWTON), rtol=1e-7)


def blocks(solver, options, is_x_nested, is_f_nested):
    """Eight steps of two coupled fields, in the blocks of a nest or in one plain Vec."""
    clear_options()
    problem, snes = reaction(), PETSc.SNES().create()
    plain = problem.attach(snes)
    own = plain.getLocalSize()
    parts = [PETSc.Vec().createMPI((size, None)) for size in (own // 3, own - own // 3)]
    nest = PETSc.Vec().createNest(parts)
    nest.array[:] = plain.array_r
    x = nest if is_x_nested else plain
    snes.setFunction(problem.residual, (nest if is_f_nested else plain).duplicate())
    set_options(f"{solver} {options}")
    snes.setFromOptions()
    for _ in range(8):
        snes.solve(None, x)
        assert snes.getConvergedReason() > 0
        problem.before = whole(x)
    return np.array(problem.points)


@MODES
@pytest.mark.parametrize("is_f_nested", [True, False])
def test_a_nest_takes_the_steps_of_a_plain_vec(ours, is_f_nested):
    options = f"{DIRECT} -snes_linesearch_type basic"
    plain, nested = blocks(ours, options, False, False), blocks(ours, options, True, is_f_nested)
    np.testing.assert_allclose(nested, plain, rtol=1e-7)
