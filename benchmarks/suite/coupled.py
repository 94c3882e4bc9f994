"""Fields in SI units, rows of many sizes, residuals that must rise, and noise.

The models are textbook ones, with constants of a realistic size chosen for this suite.
"""

from __future__ import annotations

import numpy as np

from .case import Array, Case, gradient, laplacian
from .judged import Blocks, Grid, Judged, attracting, manufactured

_IN = np.s_[1:-1, 1:-1]


def _second(u: Array) -> Array:
    """d²u/dx² on the unit interval, with u = 0 at the ends."""
    return np.diff(np.pad(u, 1), 2) * (len(u) + 1) ** 2


def _first(u: Array) -> Array:
    padded = np.pad(u, 1)
    return (padded[2:] - padded[:-2]) * (len(u) + 1) / 2


def _points(n: int) -> Array:
    return np.arange(1, n + 1) / (n + 1)


def thermoelasticity() -> Judged:
    """Steel: a displacement in metres, and a rise of temperature that softens it."""

    def operator(u: Array, t: Array, h: float) -> list[Array]:
        young = 2e11 * (1 - 5e-4 * t[_IN])
        return [
            2.4e6 * gradient(t, h)[0] - young * laplacian(u, h),
            -laplacian(45 * t + t * t / 50, h),
        ]

    return Grid(20, [1e-4, 80.0], operator)


def plasma() -> Judged:
    """A density in m⁻³ with ionization, and a temperature in kelvins with radiation."""

    def operator(n: Array, t: Array, h: float) -> list[Array]:
        heat = 1 + t[_IN] / 1e6
        return [
            2e-19 * n[_IN] ** 2 - laplacian(n, h) - 3 * n[_IN] * np.tanh(heat),
            1e-36 * n[_IN] ** 2 * heat - 1e-3 * laplacian(t * (1 + t / 4e6), h),
        ]

    return Grid(16, [1e20, 1e6], operator)


def joule_heating() -> Judged:
    def operator(v: Array, t: Array, h: float) -> list[Array]:
        sigma, (vx, vy) = 6e7 / (1 + 4e-3 * t[_IN]), gradient(v, h)
        return [-sigma * laplacian(v, h), -400 * laplacian(t, h) - sigma * (vx * vx + vy * vy)]

    return Grid(20, [0.02, 60.0], operator)


def flexible_tube() -> Judged:
    """A partitioned step: the wall's displacement and the pressure, with added mass."""
    z = _points(60)
    inverse = np.linalg.inv(-np.array([_second(row) for row in np.eye(len(z))]))

    def operator(fields: Array) -> list[Array]:
        d, p = fields
        return [d - 2e-9 * p / (1 + 1e6 * d * d), p + 1.5e10 * inverse @ (d * (1 + 100 * d))]

    return manufactured(operator, 0.0, [1e-4 * np.sin(np.pi * z), 4e4 * (1 - z * z)])


def consolidation() -> Judged:
    """One time step of Biot's equations, in metres and pascals."""
    z = _points(30)

    def operator(fields: Array) -> list[Array]:
        u, p = fields
        flow = 1e-9 * _second(p + p * p / 1e6)
        return [_first(p) - 1e8 * _second(u), _first(u) + 1e-9 * p - flow]

    return manufactured(operator, 0.0, [1e-3 * z * (1 - z), 1e5 * np.sin(np.pi * z) * (1 + z)])


def reactor() -> Judged:
    """A Picard map of neutron flux and fuel temperature, with Doppler feedback."""
    z = _points(50)
    diffusion = -np.array([_second(row) for row in np.eye(len(z))]) / 100

    def operator(fields: Array) -> list[Array]:
        flux, t = fields
        absorption = np.diag(1 + 0.01 * np.sqrt(abs(t)))
        return [flux - np.linalg.solve(diffusion + absorption, 1.2 * flux), t - 4e-12 * flux]

    root = [1e14 * np.sin(np.pi * z), 560 + 400 * np.sin(np.pi * z)]
    return manufactured(operator, [[5e13], [600.0]], root)


def ozone() -> Judged:
    """A backward Euler step of Chapman's cycle in 12 layers, in molecules per cm³."""
    height = np.linspace(1, 2, 12)

    def operator(fields: Array) -> list[Array]:
        o, o3, o2 = fields
        rates = 1e-11 * o2, 1.6e-16 * o * o2, 5e-4 * height * o3, 4.7e-16 * o * o3
        split, join, light, loss = rates
        change = (
            2 * split - join + light - loss,
            join - light - loss,
            light - split - join + 2 * loss,
        )
        return fields - 600 * np.array(change)

    root = np.outer([5e7, 5e11, 3.7e16], height)
    return manufactured(operator, root * [[0.3], [1.2], [1.0]], root)


def spring_and_heater() -> Judged:
    """A linear balance of forces in newtons, whose size hides a balance of heat."""
    return Blocks(lambda x: [1e12 * (x[0] - 1e-3), x[1] + x[1] ** 3 - 2], 0.0, [[1e-3], [1.0]])


def graded_rows(sign: float) -> Judged:
    weights = np.geomspace(1, 1e-6, 24) * sign ** np.arange(24)
    root = np.full(24, np.roots([0.01, 0, 1.1, -1])[-1].real)
    problem = Blocks(lambda x: weights * (x + 0.1 * np.roll(x, 1) + 0.01 * x**3 - 1), 0.0, root)
    problem.tolerance = 1e-2  # all that rtol implies for the last row
    return problem


def boundary_layer() -> Judged:
    """Diffusion with a reaction, on cells whose widths span a factor of 300."""
    nodes = np.geomspace(1, 300, 32) - 1
    nodes /= nodes[-1]

    def operator(u: Array) -> Array:
        flux = np.diff(np.pad(u[0], 1)) / np.diff(nodes)
        return 10 * u**3 - 2 * np.diff(flux) / (nodes[2:] - nodes[:-2])

    problem = manufactured(operator, 0.0, np.tanh(50 * nodes[1:-1]) * (1 - nodes[1:-1]))
    problem.tolerance = 1e-3
    return problem


def cracking_bar() -> Judged:
    """Staggered phase-field fracture, just above the critical stretch, with a slight flaw."""
    n, length = 80, 0.05
    toughness = 1 - 0.01 * np.exp(-(((_points(n) - 0.4) / 0.05) ** 2))
    slopes = np.diff(np.eye(n), axis=0) * n

    def g(damage: Array) -> Array:
        compliance = 1 / ((1 - damage[0]) ** 2 + 1e-6)
        drive = (3.0 * compliance / compliance.mean()) ** 2
        matrix = np.diag(drive + toughness / length) + length * slopes.T @ slopes
        return np.linalg.solve(matrix, drive)

    return attracting(g, np.zeros(n))


def phase_separation() -> Judged:
    """A semi-implicit gradient flow of a double well, from next to its top."""
    z = _points(100)
    smooth = np.linalg.inv(np.eye(100) - 1e-3 * np.array([_second(row) for row in np.eye(100)]))
    return attracting(lambda u: smooth @ (u + 0.2 * (u - u**3))[0], 0.01 * np.sin(np.pi * z))


def magnet() -> Judged:
    """Mean-field spins on a lattice with random couplings, below the critical temperature."""
    heat = np.random.default_rng(0).uniform(0.27, 0.33, (16, 16))

    def g(m: Array) -> Array:
        return np.tanh(heat * sum(np.roll(m, step, axis) for step in (1, -1) for axis in (0, 1)))

    return attracting(lambda m: g(m.reshape(16, 16)), np.full(256, 0.02))


def ice_albedo() -> Judged:
    """An energy balance by latitude in °C, which tips from a cold start into a warm climate."""
    sun = 365 * (1.24 - 0.72 * _points(40) ** 2)

    def g(t: Array) -> Array:
        albedo = 0.46 - 0.16 * np.tanh((t + 10) / 5)
        return (sun * (1 - albedo) - 204 + 3.8 * t.mean()) / (2.17 + 3.8)

    return attracting(g, np.full(40, -15.0))


def yielding_ice() -> Judged:
    """Picard iteration for viscous-plastic sea ice that starts at rest."""
    wind = 1.5 + np.sin(2 * np.pi * _points(30))
    return attracting(lambda u: wind / (1 + 0.4 / np.sqrt(u * u + 1e-12)), np.zeros(30))


def _noisy(problem: Judged, level: float, rtol: float) -> Judged:
    exact, random = problem.function, np.random.default_rng(0)
    problem.function = lambda x: exact(x) + level * random.standard_normal(x.shape)
    problem.rtol, problem.tolerance = rtol, 10 * rtol
    return problem


def monte_carlo() -> Judged:
    return _noisy(Blocks(lambda x: x - 1, 0.0, np.ones(20)), 1e-3, 1e-2)


def noisy_transfer() -> Judged:
    """Chandrasekhar's H-equation, with a tally's noise."""
    mu = (np.arange(300) + 0.5) / 300
    kernel = 0.9 / 600 * mu[:, None] / np.add.outer(mu, mu)
    return _noisy(attracting(lambda h: 1 / (1 - kernel @ h[0]), np.ones(300)), 2e-4, 3e-3)


def noisy_reactor() -> Judged:
    """The flux in units of its size, as a Monte Carlo code gives it, and the temperature too."""
    z = _points(50)

    def operator(fields: Array) -> list[Array]:
        flux, t = fields
        return [flux - np.sin(np.pi * z) / (1 + 0.5 * t), t - 0.6 * flux]

    return _noisy(manufactured(operator, 0.0, [np.sin(np.pi * z), 1 + z]), 3e-4, 3e-3)


def _cases(kind: str, *makers: object) -> list[Case]:
    return [Case(make.__name__.replace("_", " "), kind, make) for make in makers]


FIELDS = _cases(
    "fields", thermoelasticity, plasma, joule_heating, flexible_tube, consolidation, reactor, ozone
)
ROWS = [
    Case("graded rows", "rows", lambda: graded_rows(1.0)),
    *_cases("rows", boundary_layer),
    Case("graded rows of both signs", "rows", lambda: graded_rows(-1.0)),
]
RISING = _cases("rising", cracking_bar, phase_separation, magnet, ice_albedo, yielding_ice)
NOISY = _cases("noise", monte_carlo, noisy_transfer, noisy_reactor)
CASES = [*FIELDS, *ROWS, *RISING, *NOISY]
HELD_OUT = CASES[2::3]
CASES += _cases("fields", spring_and_heater)
