"""A problem of the suite, and the adapter for those written as a NumPy function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from program import PETSc

Array = np.ndarray[Any, Any]
System = tuple[Callable[[Array], Array], Any]  # F and x₀

# How far each source has been compared with the problem. The others are cited from memory.
_CHECKED = {
    "Chen and Vuik 2022": "checked",
    "Moré, Garbow, Hillstrom 1981": "equations checked in a port of Burkardt's test_nonlin",
    "Hasselblad 1969; Varadhan and Roland 2008": "data checked in SQUAREM's examples",
    "Robertson 1966": "equations checked in PETSc's tutorials",
    "Hairer and Wanner 1996": "constants checked in PETSc's tutorials",
    "Pearson 1993": "constants checked in PETSc's tutorials",
}


@dataclass(frozen=True)
class Case:
    name: str
    source: str
    make: Callable[[], Any]  # gives a problem like those of the demos

    @property
    def credit(self) -> str:
        return f"{self.source} ({_CHECKED.get(self.source, 'unchecked')})"


class Serial:
    """Each rank solves its own copy."""

    rhs = None
    comm = PETSc.COMM_SELF

    def __init__(self, system: System) -> None:
        self.function, start = system
        self.start = np.array(start, float)

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        x = PETSc.Vec().createSeq(self.start.size, comm=PETSc.COMM_SELF)
        x.array[:] = self.start.ravel()
        snes.setFunction(self.residual, x.duplicate())
        return x

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        with np.errstate(all="ignore"):
            f.array[:] = np.ravel(self.function(x.array_r.real.reshape(self.start.shape)))


def serial(name: str, source: str, system: Callable[..., System], *arguments: Any) -> Case:
    return Case(name, source, lambda: Serial(system(*arguments)))


def interior(n: int) -> tuple[float, Array, Array]:
    """h, x and y for n×n interior points of the unit square."""
    points = np.arange(1, n + 1) / (n + 1)
    return (1 / (n + 1), *np.meshgrid(points, points))


def laplacian(padded: Array, h: float) -> Array:
    p = padded
    return (p[1:-1, 2:] + p[1:-1, :-2] + p[2:, 1:-1] + p[:-2, 1:-1] - 4 * p[1:-1, 1:-1]) / h**2


def gradient(padded: Array, h: float) -> tuple[Array, Array]:
    p = padded
    return (p[1:-1, 2:] - p[1:-1, :-2]) / (2 * h), (p[2:, 1:-1] - p[:-2, 1:-1]) / (2 * h)
