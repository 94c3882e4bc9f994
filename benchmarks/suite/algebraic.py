"""The square systems of Moré, Garbow and Hillstrom, from their standard starting points."""

from __future__ import annotations

import numpy as np

from .case import Array, System, serial


def rosenbrock() -> System:
    return lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]), [-1.2, 1]


def powell_singular() -> System:
    def residual(x: Array) -> Array:
        a, b, c, d = x
        return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])

    return residual, [3, -1, 0, 1]


def powell_badly_scaled() -> System:
    return lambda x: np.array([1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001]), [0, 1]


def helical_valley() -> System:
    def residual(x: Array) -> Array:
        turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
        return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])

    return residual, [-1, 0, 0]


def brown_almost_linear(n: int = 10) -> System:
    return lambda x: np.append(x[:-1] + x.sum() - (n + 1), x.prod() - 1), np.full(n, 0.5)


def boundary_value(n: int = 50) -> System:
    t = np.arange(1, n + 1) / (n + 1)
    return lambda x: (x + t + 1) ** 3 / (2 * (n + 1) ** 2) - np.diff(np.pad(x, 1), 2), t * (t - 1)


def integral_equation(n: int = 100) -> System:
    t = np.arange(1, n + 1) / (n + 1)
    green = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t)) / (2 * (n + 1))
    return lambda x: x + green @ (x + t + 1) ** 3, t * (t - 1)


def trigonometric(n: int = 10) -> System:
    i = np.arange(1, n + 1)
    return lambda x: n - np.cos(x).sum() + i * (1 - np.cos(x)) - np.sin(x), np.full(n, 1 / n)


def broyden_tridiagonal(n: int = 1000) -> System:
    def residual(x: Array) -> Array:
        padded = np.pad(x, 1)
        return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1

    return residual, -np.ones(n)


def broyden_banded(n: int = 1000) -> System:
    def residual(x: Array) -> Array:
        band = np.convolve(x * (1 + x), [1, 0, 1, 1, 1, 1, 1])[1 : n + 1]
        return x * (2 + 5 * x**2) + 1 - band

    return residual, -np.ones(n)


def chebyquad(n: int = 5) -> System:
    integrals = [0 if i % 2 else -1 / (i * i - 1) for i in range(1, n + 1)]

    def residual(x: Array) -> Array:
        return np.polynomial.chebyshev.chebvander(2 * x - 1, n).mean(axis=0)[1:] - integrals

    return residual, np.arange(1, n + 1) / (n + 1)


def freudenstein_roth() -> System:
    def residual(x: Array) -> Array:
        a, b = x
        return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b])

    return residual, [0.5, -2]


CASES = [
    serial(system.__name__.replace("_", " "), "Moré, Garbow, Hillstrom 1981", system)
    for system in (
        rosenbrock,
        powell_singular,
        powell_badly_scaled,
        helical_valley,
        brown_almost_linear,
        boundary_value,
        integral_equation,
        trigonometric,
        broyden_tridiagonal,
        broyden_banded,
        chebyquad,
        freudenstein_roth,
    )
]
