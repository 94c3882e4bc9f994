"""`fixed_point`, `m`, `root` and `test`."""

import collections

import numpy as np
import pytest

import snes_aa
from benchmarks.loops import kinds
from helpers import one_rank

pytestmark = one_rank
COSINE = 0.7390851332151607
Pair = collections.namedtuple("Pair", "u p")


@pytest.mark.parametrize("x0", [1, 1.0, np.float64(1), 1 + 0j, np.ones((2, 3), int), np.array(1.0)])
def test_fixed_point_keeps_the_form_of_one_value(x0):
    x = snes_aa.fixed_point(np.cos, x0, rtol=1e-12)
    assert isinstance(x, np.ndarray) == isinstance(x0, np.ndarray) and np.shape(x) == np.shape(x0)
    np.testing.assert_allclose(x, COSINE, rtol=1e-11)
    np.testing.assert_array_equal(x0, 1)


@pytest.mark.parametrize("form", [list, tuple, Pair._make])
def test_fixed_point_keeps_the_form_of_several(form):
    x0 = form([np.zeros(3), 0.0])

    def g(x):
        assert type(x) is type(x0) and type(x[1]) is float
        x[0][:] = np.cos(x[1] / 1e5)  # its argument is its own
        return x[0], 1e5 * x[0].mean()

    u, p = x = snes_aa.fixed_point(g, x0, m=5, test="error", bounds=(0, None))
    assert type(x) is type(x0) and not x0[0].any()
    np.testing.assert_allclose([*u, p / 1e5], COSINE, rtol=1e-7)


def test_a_function_may_return_its_argument_or_swap_its_parts():
    assert snes_aa.fixed_point(lambda x: x, 3.0) == 3
    u, v = snes_aa.fixed_point(lambda x: (x[1], x[0] / 2 + 1), (np.zeros(2), np.ones(2)))
    np.testing.assert_allclose([u, v], 2)


@pytest.mark.parametrize(
    "g, x0, kind, message",
    [
        (lambda x: None, np.ones(2), TypeError, "not a NoneType"),
        (lambda x: x.sum(), np.ones(2), ValueError, r"the shape \(\), where x0 has \(2,\)"),
        (lambda x: 1j * x, np.ones(2), TypeError, "x0 must be complex"),
        (lambda x: x[0], [1.0, 2.0], ValueError, "must return 2 values"),
        (np.cos, {"u": 1}, TypeError, "x0 must be"),
        (lambda x: x + 1, 1.0, snes_aa.ConvergenceError, "max_it = 9"),
    ],
)
def test_fixed_point_names_what_is_wrong(g, x0, kind, message):
    with pytest.raises(kind, match=message):
        snes_aa.fixed_point(g, x0, max_it=9)


def test_an_exception_that_no_step_gets_round_reaches_the_caller():
    calls = []

    def g(x):
        calls.append(x)
        return np.cos(x) + 0 // (len(calls) < 4)

    with pytest.raises(ZeroDivisionError):
        snes_aa.fixed_point(g, 1.0)


@pytest.mark.parametrize("m", [0, 3, 70])
def test_m_is_the_window(m):
    u, rates = np.zeros(200), 1 - np.geomspace(0.05 if m < 10 else 1e-3, 1, 200)
    accelerator = snes_aa.Accelerator(u, m=m)
    for _ in accelerator.sweeps():
        u[:] = 1 + rates * u
    assert max(record.window for record in accelerator.records) == m
    np.testing.assert_allclose(u, 1 / (1 - rates), rtol=1e-4)


@pytest.mark.parametrize("rate", [1.05, 3])
def test_a_root_that_repels_is_named_and_can_be_had(rate):
    rates = np.append(np.linspace(0, 0.9, 49), rate)
    with pytest.raises(snes_aa.ConvergenceError, match=r'repels.*root="any"'):
        snes_aa.fixed_point(lambda u: rates * u + 1, np.zeros(50))
    u = snes_aa.fixed_point(lambda u: rates * u + 1, np.zeros(50), root="any", max_it=100)
    np.testing.assert_allclose(u, 1 / (1 - rates), rtol=1e-5)


def test_a_slow_loop_is_not_said_to_repel():
    rates = 1 - np.geomspace(1e-4, 1, 100)
    with pytest.raises(snes_aa.ConvergenceError) as caught:
        snes_aa.fixed_point(lambda u: rates * u + 1, np.zeros(100), max_it=40)
    assert "repels" not in str(caught.value)


def slow_maps():
    """Each is the matrix of a map, and a first error."""
    spread, hidden = 1 - np.geomspace(1e-4, 1, 20), np.append(np.linspace(0, 0.9, 49), 0.9999)
    yield pytest.param(0.9999 * kinds.transport(), -1.0, id="source iteration")
    yield pytest.param(np.diag(hidden), -1.0, id="one slow mode among fast ones")
    yield pytest.param(np.diag(spread), 0.3 * (spread > 0.999), id="a start that looks converged")
    yield pytest.param(np.diag(1 - np.geomspace(1e-7, 1e-6, 4)), 0.5, id="all modes slower")
    yield pytest.param(0.9 * np.eye(30) + 0.1 * np.eye(30, k=1), -1.0, id="far from normal")


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("matrix, error", list(slow_maps()))
def test_the_true_error_is_within_ten_times_the_tolerance(matrix, error, rtol):
    u, right = np.ones(len(matrix)) + error, 1 - matrix.sum(axis=1)
    fields = np.split(u, 2)
    accelerator = snes_aa.Accelerator(fields)
    for _ in accelerator.sweeps(rtol, test="error"):
        u[:] = matrix @ u + right
    for field, estimate in zip(fields, accelerator.records[-1].residuals):
        assert np.linalg.norm(field - 1) <= 10 * rtol * np.sqrt(len(field))
        assert estimate <= rtol * np.linalg.norm(field)


@pytest.mark.parametrize("method", [None, "AA(5)"])
def test_the_records_hold_an_estimate_of_the_error(method):
    u, rates, errors = np.zeros(100), 1 - np.geomspace(1e-2, 1, 100), []
    accelerator = snes_aa.Accelerator(u, method=method)
    for _ in accelerator.sweeps(1e-5, test="error"):
        errors.append(np.linalg.norm(u - 1))
        u[:] = rates * u + 1 - rates
    ratios = np.ravel([record.residuals for record in accelerator.records])[20:] / errors[20:]
    assert ratios.min() > 0.3 and ratios.max() < 30


def test_noise_below_the_tolerance_does_not_keep_the_error_test_from_ending():
    random = np.random.default_rng(0)
    u = snes_aa.fixed_point(
        lambda u: 1 + u / 2 + 1e-7 * random.standard_normal(20),
        np.zeros(20),
        rtol=1e-5,
        test="error",
        max_it=60,
    )
    np.testing.assert_allclose(u, 2, rtol=1e-5)
