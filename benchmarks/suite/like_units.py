"""Problems whose fields are in like units, so that knowing them should change little."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np

from program import PETSc

from .case import Array, Serial, interior, laplacian


class Interlaced(Serial):
    """F takes and gives an array [..., field]."""

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        x = PETSc.Vec().createSeq(self.start.size, self.start.shape[-1], self.comm)
        x.array[:] = self.start.ravel()
        snes.setFunction(self.residual, x.duplicate())
        return x


def waking(n: int, coupling: float, diffusivity: float) -> Interlaced:
    """The second field is at rest until the first has grown."""
    h = interior(n)[0]

    def residual(u: Array) -> Array:
        a, b = u[..., 0], u[..., 1]
        first = -laplacian(np.pad(a, 1), h) + coupling * a * b - 10
        second = -diffusivity * laplacian(np.pad(b, 1), h) + 5 * b - coupling * a * a
        return np.stack((first, second), -1)

    return Interlaced((residual, np.zeros((n, n, 2))))


def bar(cells: int, speed: float) -> Interlaced:
    """A backward Euler step of a viscoelastic bar, fixed at one end: its velocity and position."""
    s = np.arange(1, cells + 1) / cells
    first = -speed * s**2

    def residual(u: Array) -> Array:
        v, y = u.T
        stretch, rate = (cells * np.diff(each, prepend=0) for each in (y, v))
        stress = stretch - 1 / stretch + 2 * np.log(stretch) / stretch + 0.01 * rate
        return np.stack((v - first - 0.1 * cells * np.diff(stress, append=0), y - s - 0.1 * v), -1)

    return Interlaced((residual, np.stack((first, s), -1)))


def cantilever(rods: int, stiffness: float, load: float) -> Interlaced:
    """The forces on the joints of a chain of rods with EI = 1. The fields are their coordinates."""
    h = 1 / rods

    def residual(joints: Array) -> Array:
        edges = np.diff(joints, axis=0, prepend=0)
        lengths = np.hypot(*edges.T)[:, None]
        moments = np.diff(np.unwrap(np.arctan2(*edges.T[::-1])), prepend=0) / h
        shears = -np.diff(moments, append=0)[:, None]
        forces = stiffness * (lengths / h - 1) * edges / lengths
        forces += shears * edges[:, ::-1] * [-1, 1] / lengths**2
        return forces - np.vstack((forces[1:], [0, -load]))

    return Interlaced((residual, np.outer(np.arange(1, rods + 1), [h, 0])))


def column(cells: int, rate: float, courant: float, inflow: float) -> Interlaced:
    """A time step of two species that are carried along and react. Neither may turn negative."""
    old = np.tile([0.0, 0.5], (cells, 1))

    def residual(c: Array) -> Array:
        upstream, downstream = np.vstack(([inflow, 0], c[:-1])), np.vstack((c[1:], c[-1]))
        transport = courant * (c - upstream) - (downstream - 2 * c + upstream)
        return c - old + transport + rate * c.prod(axis=1, keepdims=True)

    return Interlaced((residual, old))


def many(fields: int, size: int = 4000) -> Interlaced:
    slopes = np.linspace(1, 3, size).reshape(-1, fields)
    return Interlaced((lambda u: slopes * u + 0.1 * u**3 - 1, 0 * slopes))


def _family(make: Any, *choices: Any) -> list[Any]:
    return [functools.partial(make, *each) for each in itertools.product(*choices)]


COLUMNS = _family(column, (40, 120), (200, 600, 1500), (2, 8), (1, 2))
FAMILIES = {
    "a field at rest": _family(waking, (12, 16), (5, 20), (0.1, 0.5)),
    "an elastic bar": _family(bar, (60, 120), (1.0, 1.5, 1.6)),
    "a cantilever": _family(cantilever, (8, 10), (200, 600), (1, 3)),
    "a reacting column": COLUMNS,
    "many fields": _family(many, (20, 100, 4000)),
}
