"""-snes_aa_pc auto: a matrix from F alone. The references are Newton's method, and `none`."""

import re

import numpy as np
import pytest
from petsc4py import PETSc

from benchmarks.suite import stencils
from benchmarks.suite.case import laplacian
from benchmarks.suite.stencils import Stencil, inner
from bratu import Bratu
from helpers import (
    IS_COMPLEX,
    WORLD,
    Reason,
    Solve,
    System,
    clear_options,
    notes,
    one_rank,
    raised,
    solve,
    use,
    whole,
)
from snes_aa._matrix.matrix import device_matrix_type
from snes_aa._matrix.pattern import Shape
from snes_aa._matrix.price import Price

SHUFFLE = np.random.default_rng(1).permutation(1600)
AUTO = use("Auto")
MULTIGRID = "hypre" if PETSc.Sys.hasExternalPackage("hypre") and not IS_COMPLEX else "gamg"


def view(result):
    return "\n".join(result.snes.getPythonContext()._describe())


def builds(result):
    return int(re.search(r"(\d+) built", view(result))[1])


def both(make, solver=AUTO, options=""):
    """With M, and without."""
    return [solve(make(), solver, f"{options} -snes_aa_pc {pc}") for pc in ("auto", "none")]


def assert_gains(ours, plain, most):
    ours.assert_solved(ours.snes.getTolerances()[0])
    assert "M: in use" in view(ours) and ours.evaluations <= most < plain.evaluations
    np.testing.assert_allclose(ours.solution, plain.solution, atol=1e-4 * abs(plain.solution).max())


def grid(function, n=40, start=0.0):
    """F = −Δu + function(u) on a Vec without a DM, whose ranks have unequal shares."""

    def residual(x):
        u = x.reshape(n, n)
        return (function(u) - laplacian(np.pad(u, 1), 1 / (n + 1))).ravel()

    return System(residual, np.full(n * n, start))


def source(u):
    return u**3 - 30


def test_the_evaluations_do_not_grow_with_the_grid():
    coarse, fine = (solve(Bratu((n, n)), AUTO) for n in (40, 160))
    fine.assert_solved()
    fine.assert_consistent()
    assert fine.evaluations <= min(1.3 * coarse.evaluations, 30)
    assert f"pattern from the DM, colours: 5, PC: {MULTIGRID}" in view(fine)
    assert "1 built, for 6 evaluations" in view(fine)


@pytest.mark.parametrize(
    "make, origin, most",
    [
        (lambda: stencils.soap_film(40), "the DM, colours: 9", 60),
        (lambda: stencils.conduction(36), "the DM", 90),
        (lambda: stencils.screening(47), "the DM", 50),
        (lambda: stencils.competition(44), "the DM, colours: 10", 60),
        (lambda: grid(source), "probes of F", 45),
    ],
    ids=["box", "strongly nonlinear", "periodic", "fields", "no DM"],
)
def test_stencils(make, origin, most):
    ours, plain = both(make)
    assert_gains(ours, plain, most)
    assert f"pattern from {origin}" in view(ours)


@one_rank
@pytest.mark.parametrize("make", [stencils.screening, stencils.soap_film, stencils.competition])
def test_probes_find_periodic_and_box_stencils_and_fields(make):
    ours, plain = both(lambda: make(64, shows_dm=False))
    assert_gains(ours, plain, 90)
    assert "probes of F" in view(ours)


def test_the_dm_of_the_vec_serves_too():
    problem = stencils.bratu(40, shows_dm=False)
    run = Solve(problem, AUTO)
    run.x = problem.da.createGlobalVec()
    run.run().assert_solved()
    assert "pattern from the DM" in view(run)


def test_a_shuffled_grid_takes_its_pattern_from_the_matrix_and_leaves_that_alone():
    n = 44
    order = np.random.default_rng(0).permutation(n * n)
    back, system = np.argsort(order), grid(source, n)
    line = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    pattern = (np.kron(line, np.eye(n)) + np.kron(np.eye(n), line))[np.ix_(order, order)]

    def make():
        return System(lambda x: system.function(x[back])[order], system.start)

    bare, plain = both(make)
    assert "no pattern was found" in view(bare)
    assert bare.evaluations <= plain.evaluations + 10
    run = Solve(make(), AUTO, "-snes_aa_pc auto")
    rows, columns = np.nonzero(own := pattern[slice(*run.x.getOwnershipRange())])
    starts = np.searchsorted(rows, np.arange(len(own) + 1))
    csr = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), own[rows, columns]
    matrix = PETSc.Mat().createAIJ((run.x.getSizes(),) * 2, csr=csr)
    run.snes.setJacobian(lambda *_: pytest.fail("the Jacobian was called"), matrix)
    state = matrix.stateGet()
    assert_gains(run.run(), plain, 55)
    assert "the program's matrix" in view(run) and matrix.stateGet() == state
    assert run.snes.getKSP().getIterationNumber() == 0


@pytest.mark.parametrize("name", ["AA", "AAoptD", "AAoptDComposite"])
def test_the_papers_classes_take_it_as_an_option(name):
    default = solve(Bratu((40, 40)), use(name))
    ours, plain = both(lambda: Bratu((40, 40)), use(name))
    np.testing.assert_array_equal(default.norms, plain.norms)
    assert_gains(ours, plain, 60)


@pytest.mark.parametrize(
    "make, options, why",
    [
        (lambda: Bratu((14, 14)), "", "the system is small"),
        (lambda: Bratu((20, 20)), "", "it would not have paid"),
        (lambda: stencils.bratu_3d(16), "", "it would not have paid"),
        (lambda: stencils.heating(64, 1e-4), "", "it would not have paid"),
        (lambda: Bratu((40, 40)), "-snes_rtol 0 -snes_max_it 40", "it would not have paid"),
        (lambda: Bratu((40, 40)), "-snes_aa_root stable -snes_max_it 40", "it may lead to a root"),
        (lambda: Bratu((40, 40)), "-npc_snes_type nrichardson -snes_max_it 20", "the NPC"),
    ],
)
def test_no_matrix_is_built_where_it_is_of_no_use(make, options, why):
    ours, plain = both(make, options=options)
    np.testing.assert_array_equal(ours.norms, plain.norms)
    assert ours.evaluations == plain.evaluations and f"M: not built, since {why}" in view(ours)


@pytest.mark.parametrize(
    "make, options",
    [
        (lambda: grid(lambda u: source(u) + u.ravel()[SHUFFLE].reshape(u.shape)), ""),
        (lambda: grid(source), "-snes_aa_pc_type none -snes_aa_ksp_max_it 2"),
        (lambda: grid(source), "-snes_aa_pc_type lu -snes_aa_pc_factor_mat_solver_type absent"),
        (lambda: grid(source), "-snes_aa_ksp_type preonly -snes_aa_pc_type python "
                               "-snes_aa_pc_python_type test_coloured.Misleading"),
    ],
    ids=["no stencil", "the solves miss", "the set-up fails", "the steps mislead"],
)  # fmt: skip
def test_a_wrong_matrix_leaves_the_solve_as_it_would_have_been(make, options, capfd):
    ours, plain = both(make, options=f"{options} -snes_rtol 1e-11")
    assert "M given up" in notes(ours) and "M: given up" in view(ours)
    assert ours.reason == plain.reason > 0
    np.testing.assert_array_equal(ours.solution, plain.solution)
    assert ours.evaluations <= plain.evaluations + 120
    assert capfd.readouterr().err == ""


class Misleading:
    def apply(self, pc, right, out):
        out.set(1e-3)


@pytest.mark.parametrize(
    "term",
    [lambda u: 200 * u.mean(), lambda u: 5e-5 * np.sin(1e12 * u)],
    ids=["a nonlocal term", "noise"],
)
def test_a_matrix_that_is_only_near_the_jacobian_still_gains(term):
    ours, plain = both(lambda: grid(lambda u: source(u) + term(u), 56), options="-snes_rtol 1e-5")
    assert_gains(ours, plain, 75)


@one_rank
def test_a_stencil_wider_than_the_dm_says_is_found_by_probes():
    def equations(u, h, x, y):
        far = laplacian(np.pad(laplacian(u, 1), 1), h)
        return 0.5 * far - laplacian(u, h) + source(inner(u))

    ours, plain = both(lambda: Stencil((40, 40), equations))
    assert_gains(ours, plain, 100)
    assert "probes of F" in view(ours)


def test_a_zero_diagonal_goes_to_lu():
    def equations(a, b, h, x, y):
        return -laplacian(b, h) + inner(b) ** 3 - 30, -laplacian(a, h) - 20 * inner(b) * x

    def make():
        return Stencil((24, 24), equations, fields=2)

    ours = solve(make(), AUTO)
    ours.assert_solved()
    assert "PC: lu" in view(ours) and ours.evaluations < 150


def test_multigrid_that_misses_gives_way_to_lu():
    result = solve(grid(lambda u: 0.01 * u**3 - 900 * u - 30), AUTO)
    result.assert_solved()
    assert "PC: lu" in view(result) and result.evaluations < 80


@pytest.mark.parametrize("pc", ["gamg", "lu", "mg -snes_aa_pc_mg_levels 3"])
def test_a_pc_that_is_named_is_used(pc):
    result = solve(Bratu((41, 41)), AUTO, f"-snes_aa_pc_type {pc}")
    result.assert_solved()
    assert f"PC: {pc.split()[0]}" in view(result) and result.evaluations < 35
    assert not [name for name in PETSc.Options().getAll() if "factor" in name or "_ksp_" in name]


def test_a_pc_that_does_not_exist_is_an_error():
    error = raised(solve, Bratu((40, 40)), AUTO, "-snes_aa_pc_type absent")
    assert isinstance(error, PETSc.Error)


def test_a_mean_that_f_leaves_free_is_kept():
    def equations(u, h, x, y):
        return -laplacian(u, h) - 40 * np.cos(2 * np.pi * x) * np.exp(np.sin(2 * np.pi * y))

    def make():
        return Stencil((64, 64), equations, lambda x, y: 3 + x * y, periodic=True)

    assert_gains(*both(make), 50)


def test_another_null_space_is_refused():
    def equations(u, h, x, y):
        return -laplacian(u + u**3 / 9, h) - 40 * np.cos(2 * np.pi * x) * np.sin(2 * np.pi * y)

    ours, plain = both(lambda: Stencil((40, 40), equations, lambda x, y: x * y, periodic=True))
    assert "singular" in view(ours)
    np.testing.assert_array_equal(ours.solution, plain.solution)


@pytest.mark.parametrize("upper, most", [(10.0, 45), (1.0, 140)], ids=["idle", "an obstacle"])
def test_every_evaluation_respects_the_bounds(upper, most):
    runs = []
    for pc in ("auto", "none"):
        runs.append(Solve(grid(source, 64), AUTO, f"-snes_aa_pc {pc}"))
        runs[-1].snes.setVariableBounds(*map(runs[-1].problem.vec, (0, upper)))
    ours, plain = (run.run() for run in runs)
    points = np.array(ours.problem.points)
    assert points.min() >= 0 and points.max() <= upper
    assert ours.reason > 0 and ours.evaluations <= most < plain.evaluations
    np.testing.assert_allclose(ours.solution, plain.solution, atol=1e-6)


@pytest.mark.parametrize("limit", [12, 16, 20, 24])
def test_the_evaluations_for_the_matrix_are_counted_and_limited(limit):
    result = solve(grid(source), AUTO, f"-snes_max_funcs {limit}")
    assert result.reason == Reason.DIVERGED_FUNCTION_COUNT
    assert result.evaluations == len(result.problem.points) == limit
    result.assert_consistent()


def test_an_exception_in_a_probe_comes_out_on_every_rank():
    problem = grid(source)
    healthy = problem.residual

    def residual(*arguments):
        healthy(*arguments)
        if len(problem.points) == 13 and WORLD.rank == 0:
            raise KeyError("in a probe")

    problem.residual = residual
    run = Solve(problem, AUTO)
    assert "in a probe" in str(raised(run.run))
    np.testing.assert_array_equal(run.solution, problem.points[9])


@pytest.mark.skipif(IS_COMPLEX, reason="complex fields have no sign")
@pytest.mark.parametrize("speed, diffusion", [(1, 30), (5, 30), (5, 100), (1, 1000)])
def test_a_fast_reaction_keeps_its_concentrations_positive(speed, diffusion):
    start = np.tile([0, 0.5], (120, 1))

    def residual(x):
        c = x.reshape(-1, 2)
        padded = np.vstack([[1, 0], c, c[-1]])
        transport = speed * (c - padded[:-2]) - diffusion * np.diff(padded, 2, axis=0)
        return (c - start + transport + 3000 * c.prod(axis=1, keepdims=True)).ravel()

    result = solve(System(residual, start.ravel()), AUTO)
    result.assert_solved()
    assert "switched to M" in notes(result) and result.solution.min() > -1e-9


@pytest.mark.parametrize("sign", [1, -1], ids=["a small dip", "mostly negative"])
def test_a_root_that_is_negative_is_reached_from_a_positive_start(sign):
    x = np.linspace(0, 1, 48)[:, None]
    load = 30 * (1 - 5 * x**8) if sign > 0 else 30 * (x < 0.1) - 8

    ours, plain = both(lambda: grid(lambda u: u**3 - load, 48, start=0.2))
    assert_gains(ours, plain, 50)
    assert ours.solution.min() < -0.01


def march(problem, options, steps):
    run, counts = Solve(problem, AUTO, options), []
    for _ in range(steps):
        run.x.copy(problem.previous)
        run.run().assert_solved()
        counts.append(run.evaluations)
    return run, counts


def test_one_matrix_serves_many_time_steps():
    ours, counts = march(stencils.heating(48, 1e-2), "", 4)
    plain, _ = march(stencils.heating(48, 1e-2), "-snes_aa_pc none", 4)
    assert builds(ours) == 1 and max(counts[1:]) <= 12
    np.testing.assert_allclose(ours.solution, plain.solution, atol=1e-6)


def test_short_steps_buy_a_matrix_once_they_have_lost_its_price():
    _, counts = march(stencils.heating(48, 2.5e-3), "", 6)
    assert counts[0] > 45 and counts[-1] <= 12


def test_a_kept_matrix_is_renewed_before_it_takes_a_step_on_another_problem():
    problem = stencils.heating(48, 1e-2)
    run, _ = march(problem, "", 2)
    problem.dt = 1.0
    run.x.copy(problem.previous)
    assert "renewed the matrix" in run.run().records[0].note and builds(run) >= 2


def test_solves_that_have_become_easy_go_without_it():
    problem = stencils.heating(48, 1e-2)
    run, _ = march(problem, "", 4)
    problem.dt = 1e-5
    for _ in range(3):
        run.x.copy(problem.previous)
        assert "switched to M" not in notes(run.run())


def test_a_matrix_from_near_a_fold_does_not_lead_to_the_other_branch():
    maxima = []
    for solver in (AUTO, "-snes_type newtonls -ksp_rtol 1e-10"):
        clear_options()
        run = Solve(problem := Bratu((40, 40)), solver)
        for problem.lam in (6.5, 6.79, 3.0, 6.79, 4.0, 6.7):
            maxima.append(run.run().solution.max())
    np.testing.assert_allclose(*np.split(np.array(maxima), 2), rtol=1e-5)


def test_a_second_try_begins_at_the_first_iterate():
    """Plain steps leave a cliff beside the boundary values, where Newton's steps fail."""
    result = solve(stencils.catenoid(72), AUTO)
    result.assert_solved()
    assert notes(result).count("switched to M") == 2 and "M: in use" in view(result)
    assert "switched to M" in " ".join(record.note for record in result.records[-15:])


@one_rank
def test_a_nest_gets_the_matrix_of_a_plain_vec():
    flat = grid(source)
    function = flat.function

    class Nested:
        rhs = None

        def attach(self, snes):
            x = PETSc.Vec().createNest([PETSc.Vec().createSeq(size) for size in (700, 900)])
            x.set(0)
            snes.setFunction(self.residual, x.duplicate())
            return x

        def residual(self, snes, x, f):
            f.array[:] = function(whole(x))

    nested, plain = (solve(problem, AUTO, "-snes_aa_fields none") for problem in (Nested(), flat))
    assert nested.evaluations == plain.evaluations < 45
    np.testing.assert_allclose(nested.solution, plain.solution, atol=1e-7)


def test_a_solve_that_begins_with_the_matrix_still_watches_a_hidden_field():
    def equations(a, b, h, x, y):
        return -laplacian(a, h) - 30, 1e-9 * (inner(b) ** 3 * 20 - laplacian(b, h) - 200 * y)

    run = solve(Stencil((48, 48), equations, fields=2), AUTO)
    expected = run.solution
    run.x.set(0)
    assert "switched to M" in run.run().records[0].note
    np.testing.assert_allclose(run.solution, expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["baij", "sbaij", "shell"])
def test_any_matrix_type_of_the_dm_will_do(kind):
    problem = stencils.competition(48)
    problem.da.setMatType(kind)
    result = solve(problem, AUTO)
    result.assert_solved()
    # A shell has no pattern, and on several ranks the partition decides whether probes find one.
    assert "M: in use" in view(result) or (kind == "shell" and WORLD.size > 1)


def test_a_gpu_has_its_own_matrix_and_price():
    kinds = [device_matrix_type(kind) for kind in ("mpi", "seqcuda", "mpikokkos")]
    assert kinds == [None, "aijcusparse", "aijkokkos"]
    slow = Shape(), False, 10, 1e-3, 18.0
    assert Price(128**2, on_device=False).pays(*slow) and not Price(128**2, True).pays(*slow)
    assert Price(512**2, on_device=True).pays(*slow)
