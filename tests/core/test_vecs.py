"""The history is Vecs of the solution's own kind: plain, ghosted, nested or on a GPU."""

import ctypes
import sys

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import snes_aa
from benchmarks.overhead import history
from bratu import Bratu
from helpers import IS_DEBUGGING, WORLD, Solve, set_options, solve, uneven, use, whole
from snes_aa._host.compat import DIVERGED_NAN, Reason
from snes_aa._space import entries
from snes_aa._space.ranks import Failure, Ranks

N = 150  # entries of each of two fields
SOLVERS = {"AA": "", "AAoptDComposite": "", "Auto": "-snes_aa_pc none"}


class TwoFields:
    """F = unit·(slope·x + x³/10 − 1) in Vec operations. Its fields are blocks or take turns."""

    rhs = None

    def __init__(self, kind, unit=1.0, function_kind=None):
        self.kind, self.function_kind = kind, function_kind or kind
        slopes = np.linspace(0.02, 1.5, 2 * N).reshape(N, 2)
        self.slope, self.units = self.vec(slopes), self.vec([1, unit])

    def vec(self, values, kind=None):
        kind, (size, _) = kind or self.kind, uneven(N, WORLD)
        blocks = [PETSc.Vec().createMPI((size, N)) for _ in range(2)]
        own = np.broadcast_to(values, (N, 2))[slice(*blocks[0].getOwnershipRange())]
        for block, column in zip(blocks, own.T):
            block.array[:] = column
        if kind == "nest":
            return PETSc.Vec().createNest(blocks)
        if kind == "ghosted":
            vec = PETSc.Vec().createGhost([0] * (WORLD.rank > 0), (2 * size, 2 * N), bsize=2)
        else:
            vec = PETSc.Vec().createMPI((2 * size, 2 * N), 2 if kind == "plain" else 1)
        vec.array[:] = own.ravel("F" if kind == "like a nest" else "C")
        return vec

    def attach(self, snes):
        self.work = self.vec(0), self.vec(0)
        snes.setFunction(self.residual, self.vec(0, self.function_kind))
        return self.vec(0)

    def residual(self, snes, x, f):
        out = f if self.function_kind == self.kind else self.work[1]
        self.work[0].pointwiseMult(x, x)
        self.work[0].aypx(0.1, self.slope)
        out.pointwiseMult(self.work[0], x)
        out.shift(-1)
        out.pointwiseMult(out, self.units)
        if out is not f:
            f.array[:] = out.array_r


def start(kind, name, extra, bounds_kind=None, **keywords):
    problem = TwoFields(kind, 1e-6 if name == "Auto" and "fields" in extra else 1.0, **keywords)
    run = Solve(problem, use(name), SOLVERS[name])
    if "bounds" in extra:
        run.snes.setVariableBounds(*(problem.vec(end, bounds_kind) for end in (0, [1.5, 1.2])))
    return run


def reductions_by_iteration(run, monkeypatch):
    """PETSc's own count, and ours through mpi4py."""
    petscs, ours, seen = (
        ctypes.c_double.in_dll(ctypes.CDLL(PETSc.__file__), "petsc_allreduce_ct"),
        [],
        [],
    )
    original = Ranks.sum
    with monkeypatch.context() as patch:
        patch.setattr(Ranks, "sum", lambda *given: ours.append(1) or original(*given))
        run.snes.setMonitor(lambda *_: seen.append(petscs.value + len(ours)))
        run.run()
    return np.diff(seen)


@pytest.mark.parametrize("extra", ["", "fields", "bounds", "fields and bounds"])
@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("kind", ["nest", "ghosted"])
def test_the_steps_and_reductions_are_those_of_a_plain_vec(kind, name, extra, monkeypatch):
    # The probes of the fields have a pattern that follows the order of the entries.
    monkeypatch.setattr("snes_aa._methods.experience.rough_pattern", lambda _, size: np.ones(size))
    plain, other = start("plain", name, extra), start(kind, name, extra)
    expected, counted = (reductions_by_iteration(run, monkeypatch) for run in (plain, other))
    assert plain.reason > 0 and other.reason > 0
    np.testing.assert_allclose(other.norms[:5], plain.norms[:5], rtol=1e-6)
    np.testing.assert_allclose(np.sort(other.solution), np.sort(plain.solution), rtol=1e-5)
    assert other.x.norm() == pytest.approx(np.linalg.norm(other.solution))  # no stale one is kept
    # A debugging PETSc has reductions of its own, and under MPICH PETSc's count misses some.
    if WORLD.size > 1 and not IS_DEBUGGING and "MPICH" not in MPI.get_vendor()[0]:
        np.testing.assert_array_equal(counted[1:4], expected[1:4])
        assert expected[2] == {"AAoptDComposite": 4}.get(name, 1) or "bounds" in extra


@pytest.mark.parametrize("extra", ["", "fields", "bounds", "fields and bounds"])
@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("kind", ["plain", "nest"])
def test_an_ordinary_iteration_asks_for_no_array(kind, name, extra):
    run, asked = start(kind, name, extra), []
    asking = {function.__code__ for function in (entries.view, entries.write, entries.add)}
    sys.setprofile(lambda frame, *_: frame.f_code in asking and asked.append(run.snes.its))
    try:
        run.run()
    finally:
        sys.setprofile(None)
    assert run.reason > 0 and run.iterations > 4
    assert set(asked) <= {0}  # the set-up and the probes


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("plain", ["function_kind", "bounds_kind"])
def test_a_nested_solution_takes_a_plain_function_or_plain_bounds(plain, name):
    expected = start("nest", name, "bounds").run()
    run = start("nest", name, "bounds", **{plain: "like a nest"}).run()
    assert run.reason > 0
    np.testing.assert_allclose(run.norms, expected.norms)
    np.testing.assert_allclose(
        whole(run.snes.getFunction()[0]), whole(expected.snes.getFunction()[0])
    )


@pytest.mark.parametrize("name", SOLVERS)
def test_single_precision_works_on_a_nest(name):
    set_options("-snes_aa_history_precision single")
    start("nest", name, "").run().assert_solved()


# The iterates that each method keeps, from docs/methods.md.
KEPT = {"AA(4)": 5, "AAoptD(4,AA(2))": 8, "AA(4)+AAoptD(1)": 5, "AA(4,AA(0))": 6, "Auto": 5}


@pytest.mark.parametrize("method", KEPT)
def test_the_history_is_two_duplicates_of_the_solution_for_each_iterate(method):
    problem = history.Diagonal(1000)
    run = Solve(
        problem, snes_aa.Auto(m=4, pc="none") if method == "Auto" else snes_aa.AA(method=method)
    )
    tally, held = PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF), []
    run.x.compose("tally", tally)  # each duplicate inherits a reference to it
    run.snes.setMonitor(lambda *_: held.append(tally.getRefCount() - 2))
    run.snes.setTolerances(max_it=12)
    run.run()
    assert held[0] <= 4  # a slot is made when it is first used
    assert 2 * KEPT[method] <= held[-1] <= 2 * KEPT[method] + 5
    run.snes.destroy()
    assert tally.getRefCount() == 2


def test_the_methods_know_petscs_reasons():
    assert Failure.NAN == DIVERGED_NAN
    for name in ("LINEAR_SOLVE", "LINE_SEARCH", "INNER", "LOCAL_MIN", "DTOL"):
        assert getattr(Failure, name) == getattr(Reason, f"DIVERGED_{name}")


def test_bratus_residual_in_vec_and_mat_operations_is_the_same():
    problem = Bratu((9, 7))
    run = Solve(problem, use("AAoptDComposite"))
    run.x.setRandom()
    expected, found = run.fresh_residual(), run.x.duplicate()
    problem.residual_by_matrix(run.snes, run.x, found)
    np.testing.assert_allclose(whole(found), whole(expected), atol=1e-14)


needs_a_gpu = pytest.mark.skipif(not history.has_gpu(), reason="no CUDA in this PETSc, or no GPU")


@needs_a_gpu
@pytest.mark.parametrize("name", history.SOLVERS)
def test_on_a_gpu_no_vector_passes_to_or_from_the_host(name):
    assert history.vectors_moved(history.OnGPU(10**5), history.SOLVERS[name]) < 0.01


@needs_a_gpu
@pytest.mark.parametrize("name", SOLVERS)
def test_on_a_gpu_bratu_has_the_hosts_solution(name):
    expected = solve(Bratu((32, 32)), use(name))
    set_options("-dm_vec_type cuda -dm_mat_type aijcusparse")
    result = solve(Bratu((32, 32)), use(name))
    assert result.reason > 0 and result.x.getType().endswith("cuda")
    np.testing.assert_allclose(result.solution, expected.solution, atol=1e-6)
