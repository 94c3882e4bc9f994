"""`Accelerator`, in loops over arrays and Vecs. Each rank holds its own share of the unknowns."""

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
from helpers import IS_COMPLEX, WORLD, contraction, one_rank, python, solve, stiff, whole

COMM, SELF = WORLD.tompi4py(), PETSc.COMM_SELF
several_ranks = pytest.mark.skipif(WORLD.size == 1, reason="it needs several ranks")


class Loop:
    """x ← x − F(x) for a `System`, on a Vec or on its array."""

    def __init__(self, system, on_array=False, **keywords):
        self.system, self.vec, self.points = system, system.vec(system.start), []
        self.own = self.vec.array
        field = self.own if on_array else self.vec
        self.accelerator = snes_aa.Accelerator(field, comm=COMM if on_array else None, **keywords)

    def sweep(self):
        self.points.append(whole(self.vec))
        with np.errstate(all="ignore"):
            self.own -= self.system.function(self.points[-1])[slice(*self.vec.getOwnershipRange())]

    def run(self, **keywords):
        for _ in self.accelerator.sweeps(**keywords):
            self.sweep()
        return self


@pytest.mark.parametrize("on_array", [False, True])
@pytest.mark.parametrize(
    "method", ["AA(5)", "AA(3,beta=0.5)", "AAoptD(20,AA(1))", "AA(4,AAoptD(2),its=2)", "AA(4+1)"]
)
def test_a_method_takes_the_points_of_the_snes_type(method, on_array):
    snes = solve(stiff(), snes_aa.AA(method=method, scale=1), max_it=6).problem.points
    loop = Loop(stiff(), on_array, method=method)
    with pytest.raises(snes_aa.ConvergenceError):
        loop.run(rtol=0, max_it=len(snes))
    np.testing.assert_allclose(loop.points, snes, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("method", [None, "AAoptD(5,AA(1))"])
def test_it_ends_with_the_fields_as_the_last_sweep_left_them(method):
    loop = Loop(contraction(), method=method).run(rtol=1e-9)
    x, records = loop.points[-1], loop.accelerator.records
    residual = loop.system.function(x)
    np.testing.assert_array_equal(whole(loop.vec), x - residual)
    assert np.linalg.norm(residual) <= 1e-9 * np.linalg.norm(x - residual)
    assert len(records) == len(loop.points) and type(records[0]) is snes_aa.Record
    assert records[-1].residuals == pytest.approx([np.linalg.norm(residual)], rel=1e-4)


def two_fields():
    """A quick one in large units, and a slow one in small units, as views of one array."""
    both = np.zeros((5, 2))
    return both[:, 0], both[:, 1]


def sweep_both(large, small):
    large[:] = 1e9 + 0.1 * large
    small[:] = 1e-18 * large + np.linspace(0.5, 0.9, 5) * small


@pytest.mark.parametrize("rtol", [1e-8, [1e-3, 1e-8]])
def test_each_field_meets_its_own_tolerance(rtol):
    large, small = two_fields()
    for _ in snes_aa.Accelerator([large, small], comm=SELF).sweeps(rtol):
        sweep_both(large, small)
    np.testing.assert_allclose(small, 1e-9 / 0.9 / np.linspace(0.5, 0.1, 5), rtol=1e-6)


def test_complex_and_single_precision_arrays():
    z, y = np.zeros((2, 3), complex), np.zeros(4, np.float32)
    for _ in snes_aa.Accelerator([z, y], comm=SELF).sweeps([1e-10, 1e-6]):
        z[:], y[:] = 0.9j * z + 1, 0.5 * y + 1
    np.testing.assert_allclose(z, 1 / (1 - 0.9j), rtol=1e-8)
    np.testing.assert_allclose(y, 2, rtol=1e-5)


def test_later_solves_draw_on_earlier_ones_until_a_reset_and_a_break_keeps_them():
    def sweeps_of_the_second(between):
        loop = Loop(contraction(8, bend=0))
        for count in loop.accelerator.sweeps(rtol=0):
            loop.sweep()
            if count == 10:
                break
        between(loop.accelerator)
        function = loop.system.function
        loop.system.function = lambda x: function(x) - 1
        return len(loop.run().accelerator.records)

    assert (
        sweeps_of_the_second(lambda _: None) <= 4 < sweeps_of_the_second(snes_aa.Accelerator.reset)
    )


def test_ghosts_are_updated():
    ghost = (3 * (WORLD.rank + 1)) % (3 * WORLD.size)
    u = PETSc.Vec().createGhost([ghost], (3, None))
    for _ in snes_aa.Accelerator(u).sweeps():
        with u.localForm() as local:
            assert local.array_r[3] == whole(u)[ghost]
            u.array[:] = 1 + WORLD.rank + 0.8 * local.array_r[3] * np.array([1, 0.5, 0.2])
    assert abs(whole(u)).min() > 1


@pytest.mark.parametrize("method", [None, "AAoptD(3,AA(1))"])
def test_no_sweep_starts_outside_the_bounds(method):
    slopes, lower = np.linspace(2, 3, 6), np.zeros(6)
    u = np.full(6, 2.0)
    accelerator = snes_aa.Accelerator(u, method=method, bounds=(lower, 0.98), comm=COMM)
    lower += 0.5  # they are read anew for each solve
    for _ in accelerator.sweeps():
        assert 0.5 <= u.min() <= u.max() <= 0.98
        u[:] = np.minimum(np.tanh(slopes * u), 0.98)
    np.testing.assert_allclose(u, np.minimum(np.tanh(slopes * u), 0.98), rtol=1e-7)


def on_last_rank(bad, good):
    return bad if WORLD.rank == WORLD.size - 1 else good


def read_only():
    return np.broadcast_to(0.0, 3)


SHARED = np.zeros(4)


@pytest.mark.parametrize(
    "fields, keywords, kind, message",
    [
        (on_last_rank(read_only(), np.zeros(3)), {}, ValueError, "field 0 is read-only"),
        (
            [SHARED, on_last_rank(np.arange(3), np.zeros(3))],
            {},
            TypeError,
            "field 1 holds integers",
        ),
        ([SHARED, SHARED], {}, ValueError, "field 1 is listed twice"),
        ([SHARED, on_last_rank(SHARED[1:], np.zeros(3))], {}, ValueError, "overlaps field 0"),
        ([[1.0, 2.0]], {}, TypeError, "field 0 is a list"),
        ([], {}, ValueError, "at least one field"),
        (SHARED, {"bounds": (on_last_rank(2, 0), 1)}, ValueError, "bounds of field 0 are crossed"),
        (SHARED, {"bounds": (np.zeros(2), 1)}, ValueError, "another size"),
        (SHARED, {"bounds": ([0, 0], 1)}, ValueError, "2 entries in its list, for 1 fields"),
        (SHARED, {"bounds": 0}, ValueError, "must be a pair"),
        (SHARED, {"method": "AB(3)"}, ValueError, "keyword method"),
        (SHARED, {"m": on_last_rank(-1, 5)}, ValueError, "keyword m"),
        (SHARED, {"root": "near"}, ValueError, "keyword root"),
        (SHARED, {"m": 3, "method": "AA(5)"}, ValueError, "m belongs to the default method"),
        (SHARED, {"root": "stable", "method": "AA(5)"}, ValueError, "takes any root"),
        (SHARED, {"bounds": on_last_rank(("0", 1), None)}, TypeError, "bound of field 0 is a str"),
        (np.random.default_rng(), {}, TypeError, "field 0 is a numpy.Generator, not"),
    ],
)
def test_bad_fields_and_keywords_are_refused_on_every_rank(fields, keywords, kind, message):
    with pytest.raises(kind, match=message):
        snes_aa.Accelerator(fields, comm=COMM, **keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"rtol": -1},
        {"atol": np.nan},
        {"rtol": [1, 1]},
        {"max_it": 0},
        {"rtol": "1"},
        {"test": "step"},
    ],
)
def test_bad_tolerances_are_refused_at_the_call(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        snes_aa.Accelerator(np.zeros(2), comm=COMM).sweeps(**on_last_rank(keywords, {}))


@pytest.mark.parametrize("when", [0, 2])
def test_a_resized_field(when):
    u = np.zeros(3)
    accelerator = snes_aa.Accelerator([np.zeros(2), u], comm=COMM)

    def resize_at(sweep):
        if sweep == when:
            u.resize(on_last_rank(5, 3), refcheck=False)

    resize_at(0)
    with pytest.raises(ValueError, match="field 1 has been resized"):
        for sweep in accelerator.sweeps():
            u[:] = np.cos(u)
            resize_at(sweep)


@pytest.mark.parametrize("method", [None, "AAoptD(3,AA(1))"])
def test_nan_from_the_first_sweep_loses_nothing(method):
    good, u = np.zeros(2), np.arange(3.0)
    with pytest.raises(snes_aa.ConvergenceError, match="field 1 has NaN or Inf from the first"):
        for _ in snes_aa.Accelerator([good, u], comm=COMM, method=method).sweeps():
            u[:] = on_last_rank(np.nan, 1.0)
    np.testing.assert_array_equal(u, np.arange(3.0))


@pytest.mark.parametrize("method", [None, "AAoptD(3,AA(1))"])
@pytest.mark.parametrize("at", [2, 3, 4, 5, 6, 7])
def test_after_a_later_nan_the_step_is_shortened(method, at):
    loop = Loop(contraction(), method=method)
    for sweep in loop.accelerator.sweeps():
        loop.sweep()
        if sweep == at:
            loop.own[:] = on_last_rank(np.nan, 0.0)
    before, failed, shortened = loop.points[at - 2 : at + 1]
    np.testing.assert_allclose(shortened, (before + failed) / 2, atol=1e-14)
    assert np.linalg.norm(loop.system.function(whole(loop.vec))) < 1e-6


@pytest.mark.parametrize("method", [None, "AA(2)"])
def test_after_a_failure_the_fields_hold_the_best_iterate(method):
    u, seen = np.array([0.3, 0.5]), []
    with pytest.raises(snes_aa.ConvergenceError, match="field 0 has not converged in max_it = 9"):
        for _ in snes_aa.Accelerator(u, method=method, comm=SELF).sweeps(max_it=9):
            seen.append(u.copy())
            u += 2 + np.sin(u)
    np.testing.assert_array_equal(u, min(seen, key=lambda x: np.linalg.norm(2 + np.sin(x))))


@several_ranks
@pytest.mark.parametrize(
    "method, test", [(None, "residual"), (None, "error"), ("AA(5)", "residual")]
)
def test_a_sweep_takes_one_reduction(method, test):
    class Counting(type(COMM)):
        count = 0

        def Allreduce(self, *arguments):
            Counting.count += 1
            super().Allreduce(*arguments)

    u, counts = np.zeros(9), []
    for _ in snes_aa.Accelerator(u, comm=Counting(COMM), method=method).sweeps(test=test):
        counts.append(Counting.count)
        u[:] = 1 + np.linspace(0.1, 0.9, 9) * np.cos(u)
    assert set(np.diff(counts)) == {1}


@one_rank
def test_arrays_need_neither_petsc_nor_mpi():
    program = """
import sys, numpy as np, snes_aa
u = np.zeros(1)
for _ in snes_aa.Accelerator(u, monitor=True).sweeps():
    u[:] = np.cos(u)
print(f"{u[0]:.6f}", [name for name in sys.modules if name.startswith(("petsc4py", "mpi4py"))])
"""
    lines = python("-c", program).stdout.splitlines()
    assert lines[-1] == "0.739085 []" and lines[0].endswith("fields 1.000e+00")


@pytest.mark.skipif(IS_COMPLEX, reason="a nest of real Vecs")
def test_a_nest():
    parts = [PETSc.Vec().createMPI(4) for _ in range(2)]
    for _ in snes_aa.Accelerator(PETSc.Vec().createNest(parts)).sweeps():
        parts[0].array[:] = np.cos(parts[1].array_r)
        parts[1].array[:] = 0.9 * parts[1].array_r + 0.1 * parts[0].array_r
    np.testing.assert_allclose(whole(parts[1]), 0.739085, rtol=1e-5)


@pytest.mark.parametrize("kind", ["plain", "ghosted", "nest"])
def test_no_cached_norm_outlives_a_write(kind):
    part = (
        PETSc.Vec().createGhost([0], (3, None)) if kind == "ghosted" else PETSc.Vec().createMPI(7)
    )
    u = PETSc.Vec().createNest([part]) if kind == "nest" else part
    rates = np.linspace(0.5, 0.9, part.getLocalSize())
    for _ in snes_aa.Accelerator(u).sweeps():
        assert [u.norm(), part.norm()] == pytest.approx([np.linalg.norm(whole(part))] * 2)
        part.array[:] = 1 + rates * part.array_r
        u.stateIncrease()
        assert u.norm() == pytest.approx(part.norm())  # which PETSc now remembers


@several_ranks
def test_arrays_need_a_communicator_under_mpi():
    with pytest.raises(ValueError, match=r"comm=MPI\.COMM_WORLD if the arrays are distributed"):
        snes_aa.Accelerator(np.zeros(3))


@several_ranks
def test_settings_that_differ_between_ranks_are_refused():
    with pytest.raises(ValueError, match="number of fields must be the same on every rank"):
        snes_aa.Accelerator(list(np.zeros((on_last_rank(1, 2), 3))), comm=COMM)
    with pytest.raises(ValueError, match="m must be the same on every rank, but is 4 on rank 0"):
        snes_aa.Accelerator(np.zeros(3), m=on_last_rank(3, 4), comm=COMM)
    with pytest.raises(ValueError, match="rtol must be the same"):
        snes_aa.Accelerator(np.zeros(3), comm=COMM).sweeps(on_last_rank(1e-3, 1e-4))


def test_bounds_on_one_rank_only():
    u, bounds = np.zeros(3), on_last_rank((None, 2.0), None)
    for _ in snes_aa.Accelerator(u, bounds=bounds, comm=COMM).sweeps():
        assert u.max() <= on_last_rank(2, np.inf)
        u[:] = np.minimum(1 + 0.9 * u, on_last_rank(2, np.inf))
    np.testing.assert_allclose(u, on_last_rank(2, 10), rtol=1e-6)


@pytest.mark.parametrize("method", [None, "AA(5)", "AAoptD(3,AA(1))"])
@pytest.mark.parametrize("size", [0, 3])
def test_one_ranks_rejection_moves_all_towards_the_plain_step(method, size):
    u, points, results = np.zeros(on_last_rank(size if WORLD.size > 1 else 3, 3)), [], []
    rates = np.linspace(0.5, 0.9, len(u))
    accelerator = snes_aa.Accelerator(u, method=method, comm=COMM)
    for sweep in accelerator.sweeps():
        points.append(u.copy())
        u[:] = 1 + rates * u
        results.append(u.copy())
        if sweep in (5, 6) and on_last_rank(True, False):
            accelerator.reject()
    np.testing.assert_allclose(points[5], (points[4] + results[3]) / 2)
    np.testing.assert_array_equal(points[6], results[3])
    np.testing.assert_allclose(u, 1 / (1 - rates), rtol=1e-6)


def test_a_loop_that_rejects_every_point_fails():
    u = np.ones(2)
    accelerator = snes_aa.Accelerator(u, comm=COMM)
    with pytest.raises(snes_aa.ConvergenceError, match="rejected, however short the step"):
        for sweep in accelerator.sweeps():
            u[:] = np.cos(u)
            if sweep > 1:
                accelerator.reject()
    np.testing.assert_array_equal(u, 1)
    with pytest.raises(RuntimeError, match="inside a loop"):
        accelerator.reject()


@pytest.mark.parametrize("method", [None, "AA(5)"])
def test_a_sweep_that_rebinds_its_array_is_refused(method):
    u = listed = np.full(3, 0.5)
    with pytest.raises(ValueError, match=r"does not change any field.*u\[:\] = "):
        for _ in snes_aa.Accelerator(u, method=method, comm=COMM).sweeps():
            u = np.cos(u)
    np.testing.assert_array_equal(listed, 0.5)


def test_so_is_one_that_rebinds_one_field_of_two():
    u, p = np.zeros(3), np.zeros(3)
    with pytest.raises(ValueError, match="does not change field 0"):
        for _ in snes_aa.Accelerator([u, p], comm=COMM).sweeps():
            u = np.cos(u)
            p[:] = 1


@pytest.mark.parametrize("size", [1e-170, 1e170])
@pytest.mark.parametrize("method", [None, "AA(5)"])
def test_fields_whose_squares_are_out_of_range(size, method):
    u, rates = np.zeros(4), np.linspace(0.9, 0.99, 4)
    for _ in snes_aa.Accelerator(u, method=method, comm=COMM).sweeps(max_it=20):
        u[:] = size + rates * u
    np.testing.assert_allclose(u, size / (1 - rates), rtol=1e-6)


def test_fixed_point_of_a_vec():
    system = contraction()
    x0 = system.vec(system.start)
    x = snes_aa.fixed_point(lambda v: system.vec(whole(v) - system.function(whole(v))), x0)
    np.testing.assert_array_equal(whole(x0), system.start)
    assert np.linalg.norm(system.function(whole(x))) < 1e-6


def test_fixed_point_of_a_number_needs_no_communicator():
    if WORLD.rank == 0:
        assert snes_aa.fixed_point(np.cos, 1) == pytest.approx(0.7390851332)


@pytest.mark.parametrize("first, fails", [(1, True), (2, True), (3, False)])
def test_one_ranks_exception_is_raised_on_all_unless_the_point_was_accelerated(first, fails):
    calls = []

    def g(x):
        calls.append(x)
        if len(calls) == first and on_last_rank(True, False):
            raise KeyError("mine")
        return np.cos(x)

    if fails:
        with pytest.raises(on_last_rank(KeyError, RuntimeError), match="mine"):
            snes_aa.fixed_point(g, np.ones(2), comm=COMM)
        assert len(calls) == first
    else:
        np.testing.assert_allclose(snes_aa.fixed_point(g, np.ones(2), comm=COMM), 0.7390851)
