"""Elliptic and convective PDEs. Those on a DMDA or a Mat are distributed."""

from __future__ import annotations

from typing import Callable

import numpy as np

from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from grid import GridProblem
from linear import Linear

from .case import Array, Case, System, gradient, interior, laplacian, serial

Pointwise = Callable[[Array], Array]


class ReactionDiffusion(GridProblem):
    """−Δu + reaction(u) = source(x, y)."""

    stencil = Bratu.stencil

    def __init__(self, n: int, reaction: Pointwise, source: Callable[..., Array]) -> None:
        super().__init__((n, n))
        self.reaction, self.source = reaction, source


def helmholtz() -> GridProblem:
    """Indefinite: 60 lies above the three lowest eigenvalues of −Δ."""
    return ReactionDiffusion(24, lambda u: u**3 - 60 * u, lambda x, y: 10 * x * (1 - y))


def poisson_boltzmann() -> GridProblem:
    def charge(x: Array, y: Array) -> Array:
        return 2e3 * np.exp(-100 * ((x - 0.4) ** 2 + (y - 0.5) ** 2))

    return ReactionDiffusion(48, lambda u: 10 * np.sinh(np.clip(u.real, -700, 700)), charge)


def nonlinear_convection() -> System:
    """−Δu + 20u(u_x + u_y) = f, in physical units."""
    h, x, y = interior(31)

    def operator(u: Array) -> Array:
        padded = np.pad(u, 1)
        return -laplacian(padded, h) + 20 * u * sum(gradient(padded, h))

    f = operator(10 * x * y * (1 - x) * (1 - y) * np.exp(x**4.5))
    return lambda u: operator(u) - f, 0 * x


def diffusion(padded: Array, h: float, coefficient: Callable[[Array, Array], Array]) -> Array:
    """−∇·(a∇u), with a = coefficient(u, |∇u|²) taken at the cell centres."""
    p = padded
    u = (p[1:, 1:] + p[1:, :-1] + p[:-1, 1:] + p[:-1, :-1]) / 4
    dx, dy = np.diff(p, axis=1) / h, np.diff(p, axis=0) / h
    a = coefficient(u, (dx[1:] ** 2 + dx[:-1] ** 2 + dy[:, 1:] ** 2 + dy[:, :-1] ** 2) / 2)
    flux_x, flux_y = (a[1:] + a[:-1]) / 2 * dx[1:-1], (a[:, 1:] + a[:, :-1]) / 2 * dy[:, 1:-1]
    return -(np.diff(flux_x, axis=1) + np.diff(flux_y, axis=0)) / h


def minimal_surface() -> System:
    n = 32
    x, y = np.meshgrid(*[np.linspace(0, 1, n + 2)] * 2)
    frame = 0.5 * np.sin(2 * np.pi * x) * (1 - 2 * y) + (y - 0.5) ** 2

    def residual(u: Array) -> Array:
        padded = frame.copy()
        padded[1:-1, 1:-1] = u
        return diffusion(padded, 1 / (n + 1), lambda _, slope: (1 + slope) ** -0.5) / (n + 1) ** 2

    return residual, np.zeros((n, n))


def p_laplacian() -> System:
    h, x, y = interior(32)

    def residual(u: Array) -> Array:
        return h**2 * (diffusion(np.pad(u, 1), h, lambda _, slope: (1e-4 + slope) ** 0.5) - 1)

    return residual, x * y * (1 - x) * (1 - y)


def inclusion() -> System:
    """Badly scaled rows: the conductivity 1 + u² is 100 times larger in a central square."""
    h, x, _ = interior(24)
    centres = abs((np.arange(25) + 0.5) * h - 0.5) < 0.2
    contrast = np.where(np.outer(centres, centres), 100.0, 1.0)
    return lambda u: diffusion(np.pad(u, 1), h, lambda u, _: contrast * (1 + u**2)) - 20, 0 * x


def driven_cavity() -> System:
    """Stream function and vorticity at Re = 100, with Thom's wall condition."""
    h, x, _ = interior(16)

    def residual(fields: Array) -> Array:
        psi, omega = np.pad(fields[0], 1), np.pad(fields[1], 1)
        omega[0], omega[-1] = -2 * psi[1] / h**2, -2 * psi[-2] / h**2 - 2 / h
        omega[:, 0], omega[:, -1] = -2 * psi[:, 1] / h**2, -2 * psi[:, -2] / h**2
        (psi_x, psi_y), (omega_x, omega_y) = gradient(psi, h), gradient(omega, h)
        transport = 100 * (psi_y * omega_x - psi_x * omega_y) - laplacian(omega, h)
        return np.stack((-laplacian(psi, h) - fields[1], transport)) * h**2 / 4

    return residual, np.stack((0 * x, 0 * x))


PAPER = "Chen and Vuik 2022"
CASES = [
    Case("bratu", PAPER, Bratu),
    Case("convection eps=1", PAPER, ConvectionDiffusion),
    Case("convection eps=0.1", PAPER, lambda: ConvectionDiffusion(eps=0.1)),
    Case("convection eps=0.01", PAPER, lambda: ConvectionDiffusion(eps=0.01)),
    Case("linear", PAPER, Linear),
    Case("convection upwind", PAPER, lambda: ConvectionDiffusion(eps=0.01, scheme="upwind")),
    Case("bratu near the fold", "Glowinski, Keller, Reinhart 1985", lambda: Bratu((32, 32), 6.8)),
    Case("indefinite helmholtz", "after Fibich and Tsynkov 2001", helmholtz),
    Case("poisson-boltzmann", "after Holst and Saied 1995", poisson_boltzmann),
    serial("nonlinear convection", "Kelley 1995", nonlinear_convection),
    serial("minimal surface", "after MINPACK-2 (Averick et al. 1992)", minimal_surface),
    serial("p-laplacian", "after Brune et al. 2015", p_laplacian),
    serial("inclusion", "after Alcouffe et al. 1981", inclusion),
    serial("driven cavity", "Burggraf 1966", driven_cavity),
]
