"""Whatever a program has done to its KSP holds as it does under newtonls."""

import ctypes

import numpy as np
import pytest
from petsc4py import PETSc

from bratu import Bratu
from helpers import (
    IS_COMPLEX,
    WORLD,
    System,
    c_call,
    clear_options,
    notes,
    one_rank,
    set_options,
    whole,
)
from sequences import (
    DIRECT,
    EAGER,
    LAGGED,
    NEWTON,
    OURS,
    bratu,
    march,
    reaction,
    second_difference,
    start,
)

MODES = pytest.mark.parametrize("ours", [EAGER, LAGGED], ids=["current", "lagged"])
real = pytest.mark.skipif(IS_COMPLEX, reason="it compares real numbers")
HOOK = ctypes.PYFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)


def needs(package):
    return pytest.mark.skipif(not PETSc.Sys.hasExternalPackage(package), reason=f"needs {package}")


def iterates(solver, options, prepare, loads=(1.0, 1.1, 3.0, 3.1)):
    load, seen = [0.0], []
    run = start(bratu(load), solver, f"{options} -snes_max_it 200")
    prepare(run)
    run.snes.setMonitor(lambda *_: seen.append(run.solution))
    for load[0] in loads:
        assert run.run().reason > 0
    return np.array(seen), run


def halve(handle):
    c_call("VecScale", ctypes.c_void_p(handle), ctypes.c_double(0.5), ctypes.c_double(0))
    return 0


HALVE_THE_STEP = HOOK(lambda ksp, right, step, context: halve(step))
HALVE_THE_STEP_IN_A_PC = HOOK(lambda pc, ksp, right, step: halve(step))
NOTHING = HOOK(lambda *_: 0)


class Halving:
    """As a KSP or as a PC."""

    def apply(self, pc, right, out):
        solution = np.linalg.solve(second_difference(50), whole(right))
        out.array[:] = solution[slice(*out.getOwnershipRange())]

    def solve(self, ksp, right, out):
        ksp.getPC().apply(right, out)
        out.scale(0.5)
        ksp.setConvergedReason(ksp.ConvergedReason.CONVERGED_ITS)


class HalvingAfterwards(Halving):
    def postSolve(self, pc, ksp, right, out):
        out.scale(0.5)


def in_python(owner, context):
    owner.setType("python")
    owner.setPythonContext(context)


def shell(ksp):
    def apply(pc, right, out):
        c_call("VecCopy", ctypes.c_void_p(right), ctypes.c_void_p(out))
        return 0

    shell.apply = ctypes.PYFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3)(apply)
    ksp.getPC().setType("shell")
    c_call("PCShellSetApply", ksp.getPC(), shell.apply)
    c_call("PCShellSetPostSolve", ksp.getPC(), HALVE_THE_STEP_IN_A_PC)


UNKNOWN = {
    "before": (DIRECT, lambda ksp: c_call("KSPSetPreSolve", ksp, NOTHING, None)),
    "after": (DIRECT, lambda ksp: c_call("KSPSetPostSolve", ksp, HALVE_THE_STEP, None)),
    "radius": ("-ksp_type stcg -pc_type redundant -ksp_cg_radius 2", lambda ksp: None),
    "guess": ("-pc_type redundant -ksp_guess_type fischer", lambda ksp: None),
    "test": ("-pc_type redundant", lambda ksp: ksp.setConvergenceTest(lambda _, k, norm: 4 * k)),
    "type": (DIRECT, lambda ksp: in_python(ksp, Halving())),
    "python PC": ("", lambda ksp: in_python(ksp.getPC(), HalvingAfterwards())),
    "shell": ("-ksp_type cg", shell),
}


@real
@MODES
@pytest.mark.parametrize("name", UNKNOWN)
def test_an_unknown_ksp_gets_newtons_steps_and_the_view_says_so(name, ours, capfd):
    options, change = UNKNOWN[name]
    (newton, _), (found, run) = (
        iterates(solver, options, lambda run: change(run.snes.getKSP()))
        for solver in (NEWTON, ours)
    )
    np.testing.assert_array_equal(found, newton)
    run.snes.view()
    assert WORLD.rank or "as by newtonls: the KSP" in capfd.readouterr().out


@MODES
def test_a_plain_pc_in_python_is_known(ours):
    _, run = iterates(ours, "", lambda run: in_python(run.snes.getKSP().getPC(), Halving()))
    assert "Newton's step" not in notes(run)


@real
@MODES
@pytest.mark.skipif(PETSc.Sys.getVersion() < (3, 20), reason="cg has no radius")
def test_a_trust_radius_of_plain_cg(ours):
    def prepare(run):
        c_call("KSPCGSetRadius", run.snes.getKSP(), ctypes.c_double(0.3))

    found, _ = iterates(ours, "-ksp_type cg -pc_type redundant", prepare)
    assert np.linalg.norm(np.diff(found, axis=0), axis=1).max() < 0.3 * (1 + 1e-9)


@real
@MODES
def test_eisenstat_walker_sets_the_tolerance_of_every_linear_solve(ours):
    """A jump of J makes the old PC fail, so that an iteration takes a second solve."""
    a, shifts, norms, seen = second_difference(40) / 100, np.ones(40), {}, []
    system = System(
        lambda u: a @ u + shifts * u + u**3 - 9,
        np.zeros(40),
        lambda u: a + np.diag(shifts + 3 * u * u),
    )
    options = "-pc_type redundant -redundant_pc_type jacobi -snes_ksp_ew -snes_ksp_ew_threshold 1"
    run = start(system, ours, f"{options} -snes_aa_jacobian_cost 30")
    run.snes.setMonitor(lambda snes, k, norm: norms.update({k: norm}))

    def monitor(ksp, count, norm):
        k = run.snes.getIterationNumber()
        if not count:
            rtol = min((norms[k] / norms[k - 1]) ** ((1 + 5**0.5) / 2), 0.9) if k else 0.3
            assert ksp.rtol == pytest.approx(rtol)
            seen.append((step, k))

    run.snes.getKSP().setMonitor(monitor)
    for step in range(8):
        shifts[:] = 10 ** np.random.default_rng(step).uniform(0, 2, 40)
        assert run.run().reason > 0
    assert len(set(seen)) < len(seen) and run.snes.getUseEW()


@MODES
def test_a_nest_with_gmres_and_fieldsplit(ours):
    def solution(solver):
        clear_options()
        parts = [PETSc.Vec().createMPI(12) for _ in range(2)]
        x, sizes = PETSc.Vec().createNest(parts), (parts[0].getSizes(),) * 2
        blocks = [[PETSc.Mat().createAIJ(sizes, nnz=1) for _ in parts] for _ in parts]
        load = [0.0]

        def function(snes, x, f):
            u, v = (part.array_r for part in x.getNestSubVecs())
            for part, values in zip(
                f.getNestSubVecs(), (u + u**3 + v / 2 - load[0], 2 * v - u * u)
            ):
                part.array[:] = values

        def jacobian(snes, x, J, P):
            u, slope = x.getNestSubVecs()[0].array_r, parts[0].duplicate()
            for block, values in zip([*blocks[0], *blocks[1]], (1 + 3 * u * u, 0.5, -2 * u, 2)):
                slope.array[:] = values
                block.setDiagonal(slope)
            P.assemble()

        snes = PETSc.SNES().create()
        snes.setFunction(function, x.duplicate())
        snes.setJacobian(jacobian, PETSc.Mat().createNest(blocks))
        set_options(f"{solver} -ksp_type gmres -pc_type fieldsplit")
        snes.setFromOptions()
        x.set(0)
        for load[0] in (1.0, 1.1, 1.2):
            snes.solve(None, x)
            assert snes.getConvergedReason() > 0
        return whole(x)

    np.testing.assert_allclose(solution(ours), solution(NEWTON), rtol=1e-7)


@MODES
def test_a_pc_whose_set_up_has_solves_that_are_meant_to_stop_early(ours):
    """Multigrid's estimates of eigenvalues are no error, even where a failed solve is one."""
    run = start(Bratu((30, 30), 6.0), ours, "-pc_type gamg -ksp_error_if_not_converged")
    run.run().assert_solved()


@MODES
def test_a_pc_gets_vecs_with_ghosts(ours):
    class Ghosted(Halving):
        def apply(self, pc, right, out):
            for vec in (right, out):
                with vec.localForm() as local:
                    assert local.getSize() == vec.getLocalSize() + 1
            super().apply(pc, right, out)

    load = [0.0]
    problem = bratu(load)
    plain = problem.vec

    def with_a_ghost(values):
        vec = PETSc.Vec().createGhost([0], plain(values).getSizes())
        vec.array[:] = plain(values).array_r
        return vec

    problem.vec = with_a_ghost
    run = start(problem, ours, "-ksp_type gmres")
    in_python(run.snes.getKSP().getPC(), Ghosted())
    for load[0] in (1.0, 1.5, 2.0):
        run.run().assert_solved()


@pytest.mark.parametrize(
    "options",
    [
        "-pc_type composite -pc_composite_pcs lu",
        "-pc_type composite -pc_composite_pcs bjacobi -sub_0_sub_pc_type lu",
        "-pc_type bjacobi -sub_pc_type composite -sub_pc_composite_pcs lu",
    ],
)
@one_rank
def test_no_inner_pc_goes_on_being_reused(options):
    run = march(reaction(), EAGER, f"-ksp_type preonly {options}", 6)
    assert "old PC" in notes(run)
    matrix, right, out = run.snes.getJacobian()[0], run.problem.vec(1.0), run.x.duplicate()
    matrix.shift(2.0)
    run.snes.getKSP().solveTranspose(right, out)
    residual = right.copy()
    matrix.multTranspose(out, residual)
    np.testing.assert_allclose(whole(residual), 1, rtol=1e-12)


@real
@needs("mumps")
@pytest.mark.parametrize("ours", [OURS, EAGER])
def test_the_inertia_of_the_factors_is_newtons(ours):
    """A column stays straight as the load passes the first eigenvalue, near π²."""

    def critical_load(solver):
        a, load = second_difference(60), [0.0]
        force = np.sin(2 * np.pi * np.arange(1, 61) / 61)
        system = System(
            lambda u: a @ u - load[0] * u + u**3 - force,
            np.zeros(60),
            lambda u: a + np.diag(3 * u * u - load[0]),
        )
        options = "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps"
        run = start(system, solver, f"{options} -mat_mumps_icntl_13 1")
        for load[0] in np.arange(9, 11, 0.05):
            assert run.run().reason > 0
            if run.snes.getKSP().getPC().getFactorMatrix().getMumpsInfog(12):
                return load[0]

    assert critical_load(ours) == critical_load(NEWTON) == pytest.approx(9.9)


@real
@pytest.mark.parametrize("ours", [OURS, EAGER, LAGGED], ids=["default", "eager", "lagged"])
@pytest.mark.parametrize("tolerance", ["-ksp_rtol 1e-4", "-ksp_rtol 1e-2", "-snes_ksp_ew", ""])
@needs("hypre")
def test_an_old_pc_hides_no_field(tolerance, ours):
    line, n = second_difference(12) / 13**2, 144
    a = np.kron(np.eye(2), 10 * (np.kron(np.eye(12), line) + np.kron(line, np.eye(12))))
    units, load = np.ones(2 * n), [0.0]

    def unscaled(u):
        return a @ u + 20 * u + 20 * u**3 - load[0]

    def slope(u):
        return a + np.diag(20 + 60 * u * u)

    def error(solver):
        system = System(
            lambda u: units * unscaled(u), np.ones(2 * n), lambda u: units[:, None] * slope(u)
        )
        run = start(system, solver, f"-pc_type hypre {tolerance}")
        run.snes.getJacobian()[0].setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
        for k in range(1, 5):
            units[n:], load[0] = 1e-6 if k < 4 else 1e-12, 40 + 10 * k
            assert run.run().reason > 0
        return abs(np.linalg.solve(slope(run.solution), unscaled(run.solution))).max()

    assert error(ours) <= max(10 * error(NEWTON), 1e-6 if ours == LAGGED else 1e-7)
