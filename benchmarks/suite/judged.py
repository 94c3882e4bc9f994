"""Adapters for problems that are judged by the error in each field, against a known root."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from grid import coordinates
from program import PETSc

from .case import Array

Function = Callable[..., Any]


class Judged:
    """`root` has the shape [field, ...]. `in_units` multiplies unknowns and equations."""

    rhs = None
    rtol, tolerance = 1e-8, 1e-5
    root: Array
    start: Array
    function: Function
    unknowns: Any = 1.0
    equations: Any = 1.0

    def in_units(self, field: int, unknowns: float, equations: float) -> Judged:
        self.unknowns, self.equations = np.ones((2, len(self.root)))
        self.unknowns[field], self.equations[field] = unknowns, equations
        return self

    def fields(self, x: PETSc.Vec) -> Array:
        entries = x.array_r.real.reshape(-1, len(self.root)) / self.unknowns
        return entries.T.reshape(self.root.shape)

    def write(self, fields: Array, units: Any, out: PETSc.Vec) -> None:
        out.array[:] = (np.reshape(fields, (len(self.root), -1)).T * units).ravel()

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        with np.errstate(all="ignore"):
            self.write(self.function(self.fields(x)), self.equations, f)

    def error(self, x: PETSc.Vec) -> float:
        """The largest relative error of a field."""
        squares = np.square([self.fields(x) - self.root, self.root]).reshape(2, len(self.root), -1)
        wrong, whole = x.getComm().tompi4py().allreduce(squares.sum(axis=2))
        return float(np.sqrt(wrong / whole).max())


class Blocks(Judged):
    """Serial, with its fields in the Vec's blocks."""

    comm = PETSc.COMM_SELF

    def __init__(self, function: Function, start: Any, root: Any) -> None:
        self.function, self.root = function, np.atleast_2d(root)
        self.start = np.broadcast_to(start, self.root.shape)

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        x = PETSc.Vec().createSeq(self.root.size, len(self.root), self.comm)
        self.write(self.start, self.unknowns, x)
        snes.setFunction(self.residual, x.duplicate())
        return x


class Grid(Judged):
    """Distributed on a DMDA. `operator` takes the fields with a frame of zeros around them.

    The source is manufactured so that each field is its `size` times a smooth bump.
    """

    def __init__(self, n: int, sizes: list[float], operator: Function) -> None:
        ghosted = PETSc.DM.BoundaryType.GHOSTED
        self.da = PETSc.DMDA().create(
            dof=len(sizes), sizes=(n, n), boundary_type=(ghosted, ghosted), stencil_width=1
        )
        self._operator, self._h = operator, 1 / (n + 1)
        x, y = coordinates(self.da)
        bump = 16 * x * (1 - x) * y * (1 - y)
        self.root = np.array([size * bump * (1 + k * x - y / 2) for k, size in enumerate(sizes)])
        self.start, self._source = 0 * self.root, 0.0
        self._source = self.function(self.root)

    def function(self, fields: Array) -> Array:  # type: ignore[override]
        owned, local = self.da.getGlobalVec(), self.da.getLocalVec()
        self.write(fields, 1.0, owned)
        local.zeroEntries()
        self.da.globalToLocal(owned, local)
        framed = local.array_r.real.reshape(*np.add(fields.shape[1:], 2), -1).transpose(2, 0, 1)
        result = np.array(self._operator(*framed, self._h)) - self._source
        self.da.restoreGlobalVec(owned)
        self.da.restoreLocalVec(local)
        return result

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        snes.setDM(self.da)
        snes.setFunction(self.residual, self.da.createGlobalVec())
        x = self.da.createGlobalVec()
        self.write(self.start, self.unknowns, x)
        return x


def manufactured(operator: Function, start: Any, root: Any) -> Blocks:
    root = np.atleast_2d(root)
    source = np.array(operator(root))
    return Blocks(lambda x: np.array(operator(x)) - source, start, root)


def attracting(g: Function, start: Any) -> Blocks:
    """F(x) = x − g(x), with the root that plain iteration finds."""
    root = start = np.atleast_2d(np.array(start, float))
    for _ in range(20_000):
        root, before = np.reshape(g(root), start.shape), root
        if abs(root - before).max() <= 1e-15 * abs(root).max():
            break
    problem = Blocks(lambda x: x - np.reshape(g(x), start.shape), start, root)
    problem.tolerance = 1e-4
    return problem
