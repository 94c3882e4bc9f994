"""The window's least-squares solutions, against numpy.linalg.lstsq on the same differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import IS_COMPLEX, System
from snes_aa._history import gram
from snes_aa._host.vectors import VecSpace
from snes_aa._methods.formulas import push
from snes_aa._space import entries
from snes_aa._space.arrays import ArraySpace


@pytest.fixture(params=["Vecs", "arrays"], autouse=True, scope="module")
def kind_of_vector(request):
    Filled.on_arrays = request.param == "arrays"


class Filled:
    on_arrays = False

    def __init__(self, n, window):
        template = System(None, np.zeros(n)).vec(0.0)
        self.rows, vecs = slice(*template.getOwnershipRange()), VecSpace(template)
        space = ArraySpace(vecs.ranks, vecs.size, n, vecs.dtype) if self.on_arrays else vecs
        self.held, self.whole = gram.window(space, window), vecs.whole
        self.x, self.r = space.vector(), space.vector()
        self.x.set(0)

    def push(self, r):
        entries.write(self.r, r[self.rows])
        push(self.held, self.x, self.r)

    def fit(self):
        with np.errstate(all="ignore"):  # as in a solve
            return self.held.fitter.fit(self.held, self.held.size)

    def check(self, tolerance):
        held, fit, whole = self.held, self.fit(), self.whole
        columns, r = np.transpose([whole(held.delta_r[slot]) for slot in held.slots]), whole(held.r)
        columns /= np.linalg.norm(columns, axis=0)
        expected = r - columns @ np.linalg.lstsq(columns, r, rcond=1e-15)[0]
        held.mean_residual(fit, self.r)
        assert np.linalg.norm(whole(self.r) - expected) <= tolerance * np.linalg.norm(r)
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


@pytest.mark.parametrize("n", [40, 40000])
@pytest.mark.parametrize("decades", [3, 6, 9, 12])
def test_ill_conditioned_windows(decades, n):
    random, filled = np.random.default_rng(decades), Filled(n, 8)
    basis = np.linalg.qr(draw(random, n, 12))[0] * 10.0 ** (-decades * np.arange(12) / 7)
    outside = draw(random, n) / n**0.5
    for k in range(60 if n < 100 else 20):
        filled.push(basis @ draw(random, 12) + 1e-3 * outside)
        fit = filled.check(1e-13 * 10.0**decades + 1e-9) if k else None
    assert fit.window == 8
    assert 10.0 ** (decades - 1) < fit.condition < 10.0 ** (decades + 3)


def test_the_fit_stays_true_where_the_differences_span_fewer_dimensions_than_the_window():
    random, filled = np.random.default_rng(1), Filled(30, 12)
    basis = np.linalg.qr(draw(random, 30, 10))[0] * np.geomspace(1, 1e-10, 10)
    for _ in range(80):
        r = basis @ draw(random, 10)
        filled.push(r)
        fit = filled.fit()
        filled.held.mean_residual(fit, filled.r)
        assert np.linalg.norm(filled.whole(filled.r)) / np.linalg.norm(r) < fit.gain + 1e-6
    assert fit.window == 10


def test_only_dependent_differences_are_dropped():
    filled, e = Filled(9, 6), np.eye(9)
    for r in (e[0], e[1], e[1], e[2], e[1], e[1] + 1e-11 * e[3] + e[4], e[1] + e[4]):
        filled.push(r)
    assert filled.fit().window == 4


@pytest.mark.parametrize("factor", [1, -0.3, "cancelling"])
def test_adding_differences_keeps_the_gram_matrix_true(factor):
    random, filled = np.random.default_rng(0), Filled(30, 5)
    points = draw(random, 8, 30)
    if factor == "cancelling":
        factor, points[3] = 1, points[1] + 1e-7 * points[3]
    for r in points[:6]:
        filled.push(r)
    filled.held.add(2, factor, 1, 3)
    filled.held.fitter.add(filled.held, 2, factor, 1)
    filled.held.drop([1])
    filled.check(1e-12)
    for r in points[6:]:
        filled.push(r)
        filled.check(1e-12)
