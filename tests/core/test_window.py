"""The window's least-squares solutions, against numpy.linalg.lstsq on the same differences."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from petsc4py import PETSc
from snes_aa._core.layout import BLOCK
from snes_aa._core.rows import Rows
from snes_aa._core.window import Window
from snes_aa._host.layout import Layout

import snes_aa
from helpers import IS_COMPLEX, WORLD, System


class Filled:
    def __init__(self, n, window):
        template = System(None, np.zeros(n)).vec(0.0)
        self.rows = slice(*template.getOwnershipRange())
        self.held = Window(Rows(Layout(template), window))

    def push(self, r):
        r = r[self.rows].astype(PETSc.ScalarType)
        self.held.accept(self.held.measure(0 * r, r))

    def gathered(self, array):
        return np.concatenate(WORLD.tompi4py().allgather(array), axis=-1)

    def check(self, tolerance):
        held = self.held
        with np.errstate(all="ignore"):  # as in a solve
            fit = held.fit(held.size)
        columns = self.gathered(held.differences()[0][held.slots]).T
        r = self.gathered(held.r)
        columns /= np.linalg.norm(columns, axis=0)
        expected = r - columns @ np.linalg.lstsq(columns, r, rcond=1e-15)[0]
        found = np.empty_like(held.r)
        held.mean_residual(fit, found)
        assert np.linalg.norm(self.gathered(found) - expected) <= tolerance * np.linalg.norm(r)
        assert fit.gain == pytest.approx(np.linalg.norm(expected) / np.linalg.norm(r), abs=1e-4)
        return fit


def draw(random, *shape):
    return random.standard_normal(shape) + (1j * random.standard_normal(shape) if IS_COMPLEX else 0)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999), fall=st.sampled_from([1, 0.1, 1e-3]), step=st.sampled_from([1, 1e-7])
)
def test_running_products_survive_fast_convergence_and_tiny_steps(seed, fall, step):
    random, filled = np.random.default_rng(seed), Filled(30, 6)
    base = draw(random, 30)
    for k in range(15):
        filled.push(fall**k * (base + step * draw(random, 30)))
        if k and (fall == 1 or step == 1):
            filled.check(1e-9)


@pytest.mark.parametrize("n", [40, 15000])
@pytest.mark.parametrize("decades", [3, 6, 9, 12])
def test_ill_conditioned_windows(decades, n):
    random, filled = np.random.default_rng(decades), Filled(n, 8)
    basis = np.linalg.qr(draw(random, n, 12))[0] * 10.0 ** (-decades * np.arange(12) / 7)
    outside = draw(random, n) / n**0.5
    for k in range(60):
        filled.push(basis @ draw(random, 12) + 1e-3 * outside)
        fit = filled.check(1e-13 * 10.0**decades + 1e-9) if k else None
    assert fit.window == 8
    assert 10.0 ** (decades - 1) < fit.condition < 10.0 ** (decades + 3)


def test_only_dependent_differences_are_dropped():
    filled, e = Filled(9, 6), np.eye(9)
    for r in (e[0], e[1], e[1], e[2], e[1], e[1] + 1e-11 * e[3] + e[4], e[1] + e[4]):
        filled.push(r)
    assert filled.held.fit(6).window == 4


@pytest.mark.parametrize("factor", [1, -0.3, "cancelling"])
def test_adding_differences_keeps_the_gram_matrix_true(factor):
    random, filled = np.random.default_rng(0), Filled(30, 5)
    points = draw(random, 8, 30)
    if factor == "cancelling":
        factor, points[3] = 1, points[1] + 1e-7 * points[3]
    for r in points[:6]:
        filled.push(r)
    filled.held.fold(1, {2: factor}, [3])
    filled.check(1e-12)
    for r in points[6:]:
        filled.push(r)
        filled.check(1e-12)


# The iterates that each method keeps, from docs/methods.md.
KEPT = {
    "AA(4)": 5,
    "AAoptD(4,AA(2))": 8,
    "AA(4)+AAoptD(1)": 5,
    "AA(4,AA(0))": 6,
    "AAoptD(4,AAoptD(1))": 7,
    "Auto": 5,
}


@pytest.mark.parametrize("method", KEPT)
def test_storage_is_two_vectors_per_iterate_and_none_is_allocated_in_the_loop(method):
    n = 4 * BLOCK
    x = PETSc.Vec().createMPI((n, None))
    slope = x.duplicate()
    slope.array[:] = np.linspace(1e-3, 1.9, n)
    x.set(1)
    solver = snes_aa.Auto(m=4) if method == "Auto" else snes_aa.AA(method=method)
    snes = PETSc.SNES().createPython(solver)
    snes.setFunction(lambda snes, x, f: f.pointwiseMult(slope, x), x.duplicate())
    snes.setTolerances(max_it=10)
    before_loop = []

    def monitor(snes, iteration, norm):
        if iteration == 0:
            before_loop.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.reset_peak()

    snes.setMonitor(monitor)
    tracemalloc.start()
    try:
        snes.solve(None, x)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert snes.getIterationNumber() == 10
    snes.destroy()
    vector = x.array_r.nbytes
    assert 2 * KEPT[method] <= peak / vector <= 2 * KEPT[method] + 5  # PETSc adds its update Vec
    assert peak - before_loop[0] < 0.1 * vector
