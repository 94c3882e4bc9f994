"""Loops for which nothing was tuned. They only check that a change does no harm."""

from __future__ import annotations

from typing import Callable

import numpy as np

from .loop import Loop, diffusion
from .tuning import Steps


def reactor(n: int = 60) -> Loop:
    """Neutron diffusion and heat, with Doppler feedback, through a power ramp."""
    flux, heat = np.full(n, 1e13), np.full(n, 560.0)
    leakage, conduction = diffusion(np.ones(n + 1)) * 1.2 / 25, diffusion(np.ones(n + 1)) * 2

    def steps() -> Steps:
        for power in np.linspace(0.3, 1, 15):

            def sweep(power: float = power) -> None:
                absorption = 0.02 + 4e-5 * (np.sqrt(heat) - np.sqrt(560))
                shape = np.linalg.solve(leakage + np.diag(absorption), flux)
                flux[:] = power * 1e14 * shape / shape.mean()
                coolant = 560 + np.cumsum(flux) * 5e-15
                heat[:] = coolant + np.linalg.solve(conduction + np.eye(n), 4e-12 * flux)

            yield sweep

    return Loop([flux, heat], steps())


def glacier(n: int = 100) -> Loop:
    """Kačanov's iteration for ice that flows down a channel by Glen's law, as its slope varies."""
    speed, depth = np.zeros(n), 1 - 0.6 * np.linspace(-1, 1, n) ** 2

    def steps() -> Steps:
        for slope in 1 + 0.5 * np.sin(np.arange(12) / 2):

            def sweep(slope: float = slope) -> None:
                shear = np.diff(speed, prepend=0, append=0) * n
                viscosity, drag = (shear**2 + 1e-8) ** (-1 / 3), 3 * (speed**2 + 1e-8) ** (-1 / 3)
                matrix = diffusion(viscosity) * n**2 + np.diag(drag)
                speed[:] = np.linalg.solve(matrix, 5 * slope * depth)

            yield sweep

    return Loop([speed], steps())


def quantum_well(n: int = 60) -> Loop:
    """Schrödinger and Poisson in turn, over a sweep of the gate voltage."""
    potential, density, x = np.zeros(n), np.zeros(n), np.linspace(0, 1, n)
    second = diffusion(np.ones(n + 1)) * n**2
    barrier = np.where(abs(x - 0.5) > 0.25, 150.0, 0.0)

    def steps() -> Steps:
        for gate in np.linspace(0, 60, 15):

            def sweep(gate: float = gate) -> None:
                levels, states = np.linalg.eigh(second + np.diag(barrier + potential - gate * x))
                density[:] = n * states**2 @ np.logaddexp(0, (90 - levels) / 10)
                potential[:] = np.linalg.solve(second, 120 * (density - 1.5))

            yield sweep

    return Loop([potential, density], steps())


def bearing(n: int = 80) -> Loop:
    """Reynolds' equation for an oil film, with its heat and an elastic pad, as the speed rises."""
    pressure, gap, heat = np.zeros(n), np.linspace(4e-5, 2e-5, n + 1), np.zeros(n)
    shape, h = gap.copy(), 0.05 / (n + 1)
    compliance = 2e-13 * np.exp(-abs(np.arange(n + 1)[:, None] - np.arange(n) - 0.5) / 8) / 4

    def steps() -> Steps:
        for speed in np.linspace(2, 12, 15):

            def sweep(speed: float = speed) -> None:
                viscosity = 0.05 * np.exp(-0.03 * np.append(0, heat))
                film = diffusion(gap**3 / (12 * viscosity)) / h**2
                pressure[:] = np.linalg.solve(film, -speed / 2 * np.diff(gap) / h)
                gap[:] = shape + compliance @ pressure
                heat[:] = np.cumsum(2 * viscosity * speed / gap**2)[1:] * h / 1.8e6

            yield sweep

    return Loop([pressure, gap, heat], steps())


LOOPS: dict[str, Callable[[], Loop]] = {
    "reactor": reactor,
    "glacier": glacier,
    "quantum well": quantum_well,
    "bearing": bearing,
}
