"""The program's own matrix, PC and NPC under our methods. PETSc's solvers are the reference."""

import numpy as np
import pytest
from petsc4py import PETSc

import radiation
from benchmarks.suite import stencils
from bratu import Bratu
from helpers import Solve, clear_options, notes, one_rank, solve, use

FROZEN = f"{use('Auto')} -snes_aa_pc frozen"
LU = "-ksp_type preonly -pc_type redundant"


class Cycle:
    """A PC that solves exactly but for a rough error, as a multigrid cycle on a fine grid does."""

    def setUp(self, pc):
        self.ksp = PETSc.KSP().create()
        self.ksp.setOperators(*pc.getOperators())
        self.ksp.setType("preonly")
        self.ksp.getPC().setType("redundant")

    def apply(self, pc, right, out):
        self.ksp.solve(right, out)
        out.array[:] *= 1 + 0.1 * (-1) ** np.arange(*out.getOwnershipRange())


def test_a_step_that_raises_the_residual_and_lowers_the_error_is_taken():
    options = "-ksp_type preonly -pc_type python -pc_python_type test_preconditioners.Cycle"
    runs = []
    for solver in (FROZEN, f"{use('AA')} -snes_aa_pc frozen -snes_aa_scale 1"):
        runs.append(solve(Bratu((63, 63), 3.0), solver, options))
        runs[-1].assert_solved()
        runs[-1].snes.destroy()
    ours, textbook = runs
    assert textbook.norms[1] > 20 * textbook.norms[0]
    assert ours.iterations <= textbook.iterations + 2 and "renewed" not in notes(ours)


class Scaled(Bratu):
    def jacobian(self, snes, u, J, P):
        super().jacobian(snes, u, J, P)
        P.scale(self.factor)


@pytest.mark.parametrize("factor", [1e-4, 1e4, 1e10, -1])
def test_a_matrix_may_have_any_scale_and_sign(factor):
    counts = []
    for problem_factor in (1, factor):
        problem = Scaled((32, 32))
        problem.factor = problem_factor
        result = solve(problem, FROZEN, "-ksp_type preonly")
        result.assert_solved()
        counts.append(result.evaluations)
    assert counts[1] <= 1.5 * counts[0]


@pytest.mark.parametrize("pc", ["redundant", "mg -pc_mg_levels 3 -pc_mg_galerkin both"])
def test_a_flux_that_saturates_is_solved_as_cheaply_as_by_newton(pc):
    newton = solve(stencils.catenoid(17, True), "-snes_type newtonls", f"-snes_fd_color {LU}")
    newton.assert_solved()
    ours = solve(stencils.catenoid(17, True), FROZEN, f"-pc_type {pc}")
    ours.assert_solved()
    assert ours.evaluations <= 1.5 * newton.evaluations
    assert max(abs(record.scale) for record in ours.records) <= 1


def test_a_ksp_that_nobody_has_chosen_gives_way_where_it_is_slow():
    def run(side, options=""):
        clear_options()
        result = solve(Bratu((side, side)), FROZEN, options)
        result.assert_solved()
        stands_in = "the default KSP was slow" in str(result.snes.getPythonContext()._describe())
        return stands_in, result.snes.getLinearSolveIterations()

    assert run(96) == (True, 30)
    assert not run(12)[0] and not run(96, "-ksp_type gmres")[0]


def march(options, steps=5):
    clear_options()
    run = Solve(problem := radiation.Radiation((24, 24)), options)
    reason, evaluations = radiation.march(problem, run.snes, steps)
    solution = run.solution
    run.snes.destroy()
    assert reason > 0
    return solution, evaluations, problem.set_ups


@pytest.mark.parametrize("options", ["", "-snes_mf", "-snes_mf -ksp_type preonly"])
def test_the_programs_own_pc_is_set_up_once_for_each_solve(options):
    expected, newtons, _ = march("-snes_type newtonls -snes_mf -snes_ksp_ew")
    solution, evaluations, set_ups = march(f"{FROZEN} {options}")
    np.testing.assert_allclose(solution, expected, rtol=1e-5)
    assert set_ups == 5 and evaluations <= 0.55 * newtons


@pytest.mark.parametrize("name", ["AA", "Auto"])
def test_updated_sets_the_programs_own_pc_up_at_each_iterate(name):
    _, evaluations, set_ups = march(f"{use(name)} -snes_aa_pc updated", steps=1)
    assert 5 < set_ups < evaluations < 40


def test_a_dm_colours_no_matrix_for_the_programs_own_pc():
    run = Solve(problem := radiation.Radiation((24, 24)), FROZEN)
    run.snes.setDM(problem.da)
    run.snes.setFunction(problem.residual, run.x.duplicate())
    run.run().assert_solved()
    kind = run.snes.getJacobian()[1].getType()
    run.snes.destroy()
    assert kind == "mffd" and run.evaluations <= run.iterations + 3


@one_rank
@pytest.mark.parametrize("name, most", [("AA", 1.5), ("Auto", 1.5), ("AAoptDComposite", 5)])
@pytest.mark.parametrize("make", [stencils.conduction, stencils.competition])
def test_newton_as_the_npc_loses_none_of_its_progress(name, most, make):
    def applications(solver):
        clear_options()
        run = Solve(make(12), solver, "-npc_snes_type newtonls -npc_pc_type lu")
        calls = []
        run.snes.getNPC().setMonitor(lambda snes, iteration, norm: calls.append(iteration))
        run.run().assert_solved()
        return sum(calls)

    assert applications(use(name)) <= most * applications("-snes_type anderson")
