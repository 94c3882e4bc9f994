"""Loops that have had no part in any tuning."""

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


def radiation(n: int = 50) -> Loop:
    """Source iteration for radiative transfer in a thick slab that it heats, in time."""
    intensity, heat, depth = np.full(n, 1e-2), np.full(n, 0.1**0.5), (np.arange(n) + 0.5) * 8 / n
    cosines, weights = np.polynomial.legendre.leggauss(8)
    cosines, weights = (cosines + 1) / 2, weights / 2
    gaps = abs(depth[:, None] - depth)[..., None]
    near, far = np.maximum(gaps - 4 / n, 0), gaps + 4 / n
    kernel = (np.exp(-near / cosines) - np.exp(-far / cosines)) @ weights / 2
    kernel[np.diag_indices(n)] *= 2
    incoming = np.exp(-depth[:, None] / cosines) @ weights / 2

    def steps() -> Steps:
        for _ in range(20):

            def sweep(old: np.ndarray = heat.copy()) -> None:  # noqa: B008
                intensity[:] = incoming + kernel @ (0.5 * intensity + 0.5 * heat**4)
                heat[:] -= (heat - old + 2 * (heat**4 - intensity)) / (1 + 8 * heat**3)

            yield sweep

    return Loop([intensity, heat], steps())


LOOPS: dict[str, Callable[[], Loop]] = {
    "reactor": reactor,
    "glacier": glacier,
    "quantum well": quantum_well,
    "radiation": radiation,
}
