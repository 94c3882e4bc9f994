"""Grid problems of any size, for the matrix that `-snes_aa_pc auto` builds. All are distributed.

Those in `HELD_OUT` had no part in the choice of any rule or constant.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from program import PETSc

from .case import Array, gradient, laplacian
from .pdes import diffusion


class Stencil:
    """F = equations(padded fields, h, coordinates) on the unit square or cube, with 0 around.

    With `dt`, that is the rate in backward Euler steps, and `previous` the last state.
    """

    rhs = None

    def __init__(
        self,
        sizes: tuple[int, ...],
        equations: Callable[..., Any],
        start: Callable[..., Any] = lambda *points: 0,
        *,
        fields: int = 1,
        box: bool = False,
        width: int = 1,
        periodic: bool = False,
        dt: float = 0.0,
        shows_dm: bool = True,
    ) -> None:
        self.da = PETSc.DMDA().create(
            sizes=sizes,
            dof=fields,
            boundary_type=("periodic" if periodic else "ghosted",) * len(sizes),
            stencil_type="box" if box else "star",
            stencil_width=width,
        )
        self.equations, self.start, self.dt, self.shows_dm = equations, start, dt, shows_dm
        self.h = 1 / (sizes[0] + (not periodic))
        axes = [self.h * np.arange(lo + 1, hi + 1) for lo, hi in self.da.getRanges()]
        self.points = np.meshgrid(*axes[::-1], indexing="ij")[::-1]
        self._shape = (*self.points[0].shape, fields)
        self._padded = (*(size + 2 * width for size in self.points[0].shape), fields)
        self._local = self.da.createLocalVec()

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        x = self.da.createGlobalVec()
        if self.shows_dm:
            snes.setDM(self.da)
        else:
            x = PETSc.Vec().createMPI(x.getSizes(), x.getBlockSize())
        np.moveaxis(x.array.reshape(self._shape), -1, 0)[:] = self.start(*self.points)
        self.previous = x.copy()
        snes.setFunction(self.residual, x.duplicate())
        return x

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        self.da.globalToLocal(x, self._local)
        fields = np.moveaxis(self._local.array_r.real.reshape(self._padded), -1, 0)
        with np.errstate(all="ignore"):
            values = self.equations(*fields.copy(), self.h, *self.points)
        np.moveaxis(f.array.reshape(self._shape), -1, 0)[:] = values
        if self.dt:
            f.aypx(self.dt, x)
            f.axpy(-1, self.previous)


def inner(padded: Array, width: int = 1) -> Array:
    return padded[(slice(width, -width),) * padded.ndim]


def laplacian_3d(p: Array, h: float) -> Array:
    sideways = p[1:-1, 1:-1, 2:] + p[1:-1, 1:-1, :-2] + p[1:-1, 2:, 1:-1] + p[1:-1, :-2, 1:-1]
    return (sideways + p[2:, 1:-1, 1:-1] + p[:-2, 1:-1, 1:-1] - 6 * inner(p)) / h**2


def bratu(n: int, lam: float = 6.0, **keywords: Any) -> Stencil:
    def equations(u: Array, h: float, *points: Array) -> Array:
        return -laplacian(u, h) - lam * np.exp(inner(u))

    return Stencil((n, n), equations, **keywords)


def bratu_3d(n: int, **keywords: Any) -> Stencil:
    def equations(u: Array, h: float, *points: Array) -> Array:
        return -laplacian_3d(u, h) - 6 * np.exp(inner(u))

    return Stencil((n, n, n), equations, **keywords)


def soap_film(n: int, **keywords: Any) -> Stencil:
    """A surface of prescribed mean curvature, on nine points."""

    def equations(u: Array, h: float, x: Array, y: Array) -> Array:
        return diffusion(u, h, lambda _, slope: (1 + slope) ** -0.5) - 5 * x

    return Stencil((n, n), equations, box=True, **keywords)


def catenoid(n: int, start_on_edge: bool = False) -> Stencil:
    """A minimal surface. The outer points hold the boundary values, in equations of their own."""

    def edge(x: Array, y: Array) -> tuple[Array, Array]:
        x, y = ((points * (n + 1) - 1) / (n - 1) for points in (x, y))
        is_outer = np.maximum(abs(x - 0.5), abs(y - 0.5)) > 0.5 - 0.5 / n
        return is_outer, np.sqrt((1.1 * np.cosh(x / 1.1)) ** 2 - y * y)

    def equations(u: Array, h: float, x: Array, y: Array) -> Array:
        is_outer, height = edge(x, y)
        curvature = diffusion(u, 1 / (n - 1), lambda _, slope: (1 + slope) ** -0.5)
        return np.where(is_outer, inner(u) - height, curvature / (n - 1) ** 2)

    return Stencil((n, n), equations, lambda *p: np.where(*edge(*p), 0) * start_on_edge, box=True)


def conduction(n: int, **keywords: Any) -> Stencil:
    """The conductivity grows thirtyfold with the temperature."""

    def equations(u: Array, h: float, x: Array, y: Array) -> Array:
        return diffusion(u, h, lambda u, _: 1 + u * u) - 1500 * x * (1 - y) * 2

    return Stencil((n, n), equations, box=True, **keywords)


def screening(n: int, **keywords: Any) -> Stencil:
    def equations(u: Array, h: float, x: Array, y: Array) -> Array:
        charge = 200 * np.exp(3 * (np.cos(2 * np.pi * x) + np.sin(2 * np.pi * y) - 2))
        return -laplacian(u, h) + 4 * np.sinh(inner(u)) - charge

    return Stencil((n, n), equations, periodic=True, **keywords)


def competition(n: int, **keywords: Any) -> Stencil:
    """Two species that feed, diffuse and crowd each other."""

    def equations(a: Array, b: Array, h: float, x: Array, y: Array) -> Any:
        crowding = 20 * inner(a) * inner(b)
        return -laplacian(a, h) + crowding - 30 * x, -0.2 * laplacian(b, h) + crowding - 20 * y

    return Stencil((n, n), equations, fields=2, **keywords)


def gray_scott(n: int, dt: float = 1.0) -> Stencil:
    def rates(u: Array, v: Array, h: float, *points: Array) -> Any:
        a, b = inner(u), inner(v)
        growth = a * b * b
        return (
            -1.3e-5 * laplacian(u, h) + growth - 0.024 * (1 - a),
            -0.65e-5 * laplacian(v, h) - growth + 0.084 * b,
        )

    def start(x: Array, y: Array) -> Any:
        spot = np.exp(-80 * ((x - 0.5) ** 2 + (y - 0.45) ** 2))
        return 1 - 0.5 * spot, 0.25 * spot

    return Stencil((n, n), rates, start, fields=2, periodic=True, dt=dt)


def heating(n: int, dt: float) -> Stencil:
    def rate(u: Array, h: float, x: Array, y: Array) -> Array:
        return -laplacian(u, h) + inner(u) ** 2 * inner(u) - 100 * x * y

    return Stencil((n, n), rate, dt=dt)


def layered(n: int) -> Stencil:
    """Diffusion that is ten times as fast along a slanted direction, with a cubic sink."""

    def equations(u: Array, h: float, x: Array, y: Array) -> Array:
        c = inner(u)
        xx, yy = u[1:-1, 2:] - 2 * c + u[1:-1, :-2], u[2:, 1:-1] - 2 * c + u[:-2, 1:-1]
        xy = (u[2:, 2:] + u[:-2, :-2] - u[2:, :-2] - u[:-2, 2:]) / 4
        return -(0.775 * xx + 0.78 * xy + 0.325 * yy) / h**2 + 10 * c * c * c - 40 * y

    return Stencil((n, n), equations, box=True)


def fourth_order(n: int) -> Stencil:
    """A star that reaches two points each way, for a flame with Arrhenius's law."""

    def equations(u: Array, h: float, x: Array, y: Array) -> Array:
        c = inner(u, 2)
        far = u[2:-2, 4:] + u[2:-2, :-4] + u[4:, 2:-2] + u[:-4, 2:-2] - 4 * c
        second = (16 * laplacian(inner(u), h) - far / h**2) / 12
        return -second - 6 * np.exp(c / (1 + 0.2 * c))

    return Stencil((n, n), equations, width=2)


def joule_heating(n: int) -> Stencil:
    def equations(potential: Array, heat: Array, h: float, x: Array, y: Array) -> Any:
        east, north = gradient(potential, h)
        current = 40 * (x - y) * (1 + 0.5 * inner(heat))
        return -laplacian(potential, h) - current, -laplacian(heat, h) - 4 * (east**2 + north**2)

    return Stencil((n, n), equations, fields=2)


def burgers(n: int) -> Stencil:
    """Steady, and on a Vec that has no DM."""

    def equations(u: Array, h: float, x: Array, y: Array) -> Array:
        east, north = gradient(u, h)
        return -0.1 * laplacian(u, h) + inner(u) * (east + 0.5 * north) - 4 * np.sin(np.pi * x)

    return Stencil((n, n), equations, shows_dm=False)


def plume_3d(n: int) -> Stencil:
    def equations(u: Array, h: float, x: Array, y: Array, z: Array) -> Array:
        c = inner(u)
        rise = 10 * (c - u[:-2, 1:-1, 1:-1]) / h
        return -laplacian_3d(u, h) + rise + 5 * c * c - 50 * x * y * (1 - z)

    return Stencil((n, n, n), equations)


def fisher(n: int, dt: float) -> Stencil:
    def rate(u: Array, h: float, x: Array, y: Array) -> Array:
        return -0.01 * laplacian(u, h) - inner(u) * (1 - inner(u))

    return Stencil((n, n), rate, lambda x, y: np.exp(-50 * ((x - 0.3) ** 2 + y * y)), dt=dt)


Family = Callable[[int], Any]  # from the side of a square; a cube gets as many points


def _cube(make: Family) -> Family:
    return lambda n: make(round(n ** (2 / 3)))


TUNING: dict[str, Family] = {
    "Bratu": lambda n: Bratu((n, n)),
    "convection": lambda n: ConvectionDiffusion((n, n)),
    "convection, upwind": lambda n: ConvectionDiffusion((n, n), 0.01, scheme="upwind"),
    "Bratu, no DM": lambda n: bratu(n, shows_dm=False),
    "soap film": soap_film,
    "conduction": conduction,
    "screening, periodic": screening,
    "competition": competition,
}
HELD_OUT: dict[str, Family] = {
    "layered": layered,
    "fourth order": fourth_order,
    "Joule heating": joule_heating,
    "Burgers, no DM": burgers,
}
# Where plain steps are few, and M can at best gain little.
TUNING_SHORT: dict[str, Family] = {
    "Bratu, 3-D": _cube(bratu_3d),
    "Gray–Scott steps": gray_scott,
    "heating steps of 1e-4": lambda n: heating(n, 1e-4),
    "heating steps of 1e-3": lambda n: heating(n, 1e-3),
    "heating steps of 1e-2": lambda n: heating(n, 1e-2),
}
HELD_OUT_SHORT: dict[str, Family] = {
    "plume, 3-D": _cube(plume_3d),
    "Fisher steps of 0.02": lambda n: fisher(n, 0.02),
    "Fisher steps of 0.2": lambda n: fisher(n, 0.2),
}
