"""One backward Euler step, u − u₀ − Δt·rate(u) = 0, started from u₀."""

from __future__ import annotations

from typing import Callable

import numpy as np

from grid import GridProblem, coordinates
from program import PETSc

from .case import Array, Case, System, interior, laplacian, serial
from .pdes import ReactionDiffusion


def backward_euler(rate: Callable[[Array], Array], start: Array, dt: float) -> System:
    return lambda u: u - start - dt * rate(u), start


class AllenCahn(ReactionDiffusion):
    """u_t = 0.002Δu + u − u³ with Δt = 0.8, divided through by 0.002Δt. Distributed."""

    def __init__(self) -> None:
        super().__init__(
            64, lambda u: (u / 0.8 - u + u**3) / 0.002, lambda x, y: self.start(x, y) / 0.0016
        )

    @staticmethod
    def start(x: Array, y: Array) -> Array:
        return 0.6 * np.sin(3 * np.pi * x) * np.sin(4 * np.pi * y * y)

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        u = GridProblem.attach(self, snes)
        u.array[:] = self.start(*coordinates(self.da)).ravel()
        return u


def burgers() -> System:
    n = 200

    def rate(u: Array) -> Array:
        left, right = np.roll(u, 1), np.roll(u, -1)
        return 0.005 * (left - 2 * u + right) * n**2 - (right**2 - left**2) * n / 4

    return backward_euler(rate, 0.5 + np.sin(2 * np.pi * np.arange(n) / n), 0.05)


def porous_medium() -> System:
    h, x, y = interior(40)
    start = np.maximum(0, 1 - 16 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))
    return backward_euler(lambda u: laplacian(np.pad(u * abs(u), 1), h), start, 0.005)


def brusselator() -> System:
    n = 100
    x = np.arange(1, n + 1) / (n + 1)

    def rate(fields: Array) -> Array:
        u, v = fields
        reaction = np.stack((1 + u * u * v - 4 * u, 3 * u - u * u * v))
        padded = np.column_stack(([1, 3], fields, [1, 3]))
        return reaction + 0.02 * np.diff(padded, 2) * (n + 1) ** 2

    return backward_euler(rate, np.stack((1 + np.sin(2 * np.pi * x), 3 + 0 * x)), 0.1)


def robertson() -> System:
    def rate(y: Array) -> Array:
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return np.array([-slow, slow - fast, fast])

    return backward_euler(rate, np.array([1.0, 0, 0]), 0.1)


def gray_scott() -> System:
    _, x, y = interior(48)
    spot = np.exp(-80 * ((x - 0.5) ** 2 + (y - 0.45) ** 2))

    def rate(fields: Array) -> Array:
        u, v = fields
        du, dv = (laplacian(np.pad(field, 1, "wrap"), 1 / 48) for field in fields)
        return np.stack(
            (8e-5 * du - u * v * v + 0.024 * (1 - u), 4e-5 * dv + u * v * v - 0.084 * v)
        )

    return backward_euler(rate, np.stack((1 - 0.5 * spot, 0.25 * spot)), 5.0)


CASES = [
    Case("allen-cahn step", "Allen and Cahn 1979", AllenCahn),
    serial("burgers step", "Burgers 1948", burgers),
    serial("porous medium step", "Vázquez 2007", porous_medium),
    serial("brusselator step", "Hairer and Wanner 1996", brusselator),
    serial("robertson step", "Robertson 1966", robertson),
    serial("gray-scott step", "Pearson 1993", gray_scott),
]
