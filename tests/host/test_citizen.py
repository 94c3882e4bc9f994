"""What a native SNES type does, ours do too."""

import ctypes

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
from bratu import Bratu
from helpers import (
    CLASSES,
    IS_COMPLEX,
    WORLD,
    Reason,
    Solve,
    System,
    contraction,
    raised,
    sets_a_reason,
    solve,
    stiff,
    use,
    whole,
)


@pytest.mark.parametrize("options", ["", "-snes_aa_reuse", "-snes_aa_pc frozen"])
@pytest.mark.parametrize("solver", [use("AAoptDComposite"), "in code"])
def test_grid_sequencing(solver, options):
    solver = snes_aa.Auto() if solver == "in code" else solver
    run = Solve(Bratu((7, 7), 3.0), solver, f"-snes_grid_sequence 2 {options}").run()
    assert run.reason > 0
    direct = solve(Bratu((25, 25), 3.0), "-snes_type newtonls -snes_grid_sequence 0")
    assert run.snes.getSolution().max()[1] == pytest.approx(direct.x.max()[1], rel=1e-6)


def test_one_context_on_vectors_of_a_new_size():
    run = solve(contraction(12), snes_aa.AA(reuse=True))
    run.snes.reset()
    run.snes.setDM(PETSc.DMShell().create())
    run.problem = contraction(20)
    run.x = run.problem.attach(run.snes)
    run.run().assert_solved()
    assert run.records[0].window == 0


@pytest.mark.parametrize("name", CLASSES)
def test_repeated_solves_are_independent(name):
    run = solve(stiff(), use(name))
    first = run.norms
    run.x.set(0)
    np.testing.assert_array_equal(run.run().norms, first)


@pytest.mark.parametrize("in_code", [False, True])
def test_options_changed_between_solves(in_code):
    run = solve(Bratu((12, 12)), snes_aa.AA() if in_code else use("AA"), "-snes_aa_m 2")
    for options in ("-snes_aa_method AAoptD(5,AA(1))", "-snes_aa_pc frozen", "-snes_aa_pc none"):
        expected = solve(Bratu((12, 12)), snes_aa.AA(), options).norms
        run.snes.setFromOptions()
        run.x.set(0)
        np.testing.assert_array_equal(run.run().norms, expected)


def test_sub_communicators():
    colour = WORLD.rank % 2
    comm = WORLD.tompi4py().Split(colour)
    system = contraction(10 + colour, seed=colour)
    system.comm = PETSc.Comm(comm)
    result = solve(system, use(["Auto", "AAoptDComposite"][colour]))
    result.assert_solved()
    result.snes.destroy()


def test_a_solver_inside_the_residual_of_another():
    inner = Solve(contraction(), snes_aa.AAoptDComposite(m=3))
    system = stiff()

    def nested(x, function=system.function):
        inner.x.set(0)
        inner.run().assert_solved()
        return function(x)

    system.function = nested
    expected = solve(stiff(), snes_aa.AAoptDComposite(m=3), max_it=4).norms
    np.testing.assert_array_equal(
        solve(system, snes_aa.AAoptDComposite(m=3), max_it=4).norms, expected
    )


def test_a_context_serves_one_snes():
    solver = snes_aa.AA()
    first = Solve(contraction(), solver)
    assert "another SNES" in str(raised(Solve, stiff(), solver))
    first.run().assert_solved()


@pytest.mark.parametrize("options", ["", "-npc_snes_type nrichardson"])
@pytest.mark.parametrize("name", CLASSES)
def test_vecnest(name, options):
    flat = contraction(12)
    half = System(None, np.zeros(6))

    class Nested:
        rhs = None

        def attach(self, snes):
            x = PETSc.Vec().createNest([half.vec(0.0), half.vec(0.0)])
            snes.setFunction(self.residual, x.duplicate())
            return x

        def residual(self, snes, x, f):
            values = flat.function(np.concatenate([whole(part) for part in x.getNestSubVecs()]))
            for part, rows in zip(f.getNestSubVecs(), np.split(values, 2)):
                part.array[:] = rows[slice(*part.getOwnershipRange())]
            f.stateIncrease()

    result = solve(Nested(), use(name), f"{options} -snes_aa_fields none")
    result.assert_solved()
    np.testing.assert_allclose(result.norms[:3], solve(flat, use(name)).norms[:3], rtol=1e-6)


@pytest.mark.parametrize("options", ["", "-snes_aa_pc frozen -ksp_type preonly -pc_type none"])
@pytest.mark.parametrize("name", CLASSES)
def test_users_convergence_test_sees_true_norms_and_decides(name, options):
    run = Solve(stiff(), use(name), options)
    points = []

    def test(snes, iteration, norms):
        # Vec.norm would return a stale, cached value after a write that PETSc had not seen.
        points.append(run.solution)
        step = points[-1] - points[-2] if iteration else 0 * points[0]
        expected = run.x.norm(), np.linalg.norm(step), snes.getFunction()[0].norm()
        if name == "Auto" and iteration == 1:  # its first step starts from the probe
            return 0
        np.testing.assert_allclose(norms, expected, rtol=1e-10)
        assert run.x.norm() == pytest.approx(np.linalg.norm(points[-1]))
        np.testing.assert_allclose(whole(snes.getSolutionUpdate()), step, atol=1e-15)
        return Reason.CONVERGED_ITS if iteration == 5 else 0

    run.snes.setConvergenceTest(test)
    assert (run.run().reason, run.iterations, len(points)) == (Reason.CONVERGED_ITS, 5, 6)


@sets_a_reason
def test_a_monitor_can_stop_the_solve_and_read_the_records():
    solver = snes_aa.AAoptDComposite(m=2)
    run = Solve(stiff(), solver)
    run.snes.setMonitor(
        lambda snes, k, norm: len(solver.records) == 4
        and snes.setConvergedReason(Reason.DIVERGED_INNER)
    )
    assert (run.run().reason, run.iterations) == (Reason.DIVERGED_INNER, 4)
    figures = [(r.iteration, r.window, r.evaluations) for r in solver.records]
    assert figures == [(1, 0, 2), (2, 1, 7), (3, 2, 12), (4, 2, 17)]


def test_update_hook_is_called_as_by_a_native_type():
    calls = []
    for solver in ("-snes_type nrichardson -snes_linesearch_type basic", snes_aa.AA(m=0)):
        run, seen = Solve(stiff(), solver, max_it=5), []
        run.snes.setUpdate(lambda snes, k, seen=seen: seen.append((k, snes.getSolution().norm())))
        run.run()
        calls.append(seen)
    assert run.evaluations == 6
    np.testing.assert_allclose(calls[1], calls[0][:5], rtol=1e-8)


@pytest.mark.parametrize("name", ["AA", "Auto"])
def test_update_hook_may_move_x(name):
    root = solve(stiff(), snes_aa.AA(), rtol=1e-12).x
    run = Solve(stiff(), use(name))
    run.snes.setUpdate(lambda snes, k: k == 2 and root.copy(snes.getSolution()))
    run.run().assert_solved()
    assert run.iterations == 3


@pytest.mark.parametrize("name", ["AAoptDComposite", "Auto"])
def test_without_a_test_all_iterations_are_run(name):
    result = solve(contraction(), use(name), "-snes_convergence_test skip", max_it=120)
    assert (result.reason, result.iterations) == (Reason.CONVERGED_ITS, 120)
    assert result.fresh_residual().norm() < 1e-12
    result.assert_consistent()


def with_post_check(solver):
    """A post-check from C that halves each step, which petsc4py cannot set."""
    run, library, pointer = (
        Solve(stiff(), solver, max_it=6),
        ctypes.CDLL(PETSc.__file__),
        ctypes.c_void_p,
    )

    @ctypes.CFUNCTYPE(ctypes.c_int, *[pointer] * 7)
    def halve(search, old, step, new, *_):
        library.VecAXPY(pointer(new), ctypes.c_double(-0.5), pointer(step))
        return 0

    search = pointer()
    library.SNESGetLineSearch(pointer(run.snes.handle), ctypes.byref(search))
    library.SNESLineSearchSetPostCheck(search, halve, None)
    return run.run().norms


@pytest.mark.skipif(IS_COMPLEX, reason="ctypes cannot pass a complex scalar")
def test_line_search_post_check_acts_as_in_anderson():
    ours = with_post_check(use("AA"))
    assert not np.allclose(ours, solve(stiff(), use("AA"), max_it=6).norms)
    PETSc.Options().delValue("snes_python_type")
    np.testing.assert_allclose(ours, with_post_check("-snes_type anderson"), rtol=1e-6)


def test_error_if_not_converged():
    run = Solve(stiff(), use("AA"), "-snes_error_if_not_converged", max_it=2)
    assert raised(run.run).ierr == 91  # PETSC_ERR_NOT_CONVERGED
    run.snes.setTolerances(max_it=1000)
    run.run().assert_solved()


def test_tolerances():
    result = solve(stiff(), use("AA"), "-snes_atol 1e-5")
    assert result.reason == Reason.CONVERGED_FNORM_ABS
    assert result.norms[-1] < 1e-5 < result.norms[-2]
    assert solve(stiff(), snes_aa.AA(m=0, scale=3)).reason == Reason.DIVERGED_DTOL
