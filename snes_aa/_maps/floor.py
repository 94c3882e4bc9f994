"""Keeps a field from turning negative, for as long as F itself does so.

A reaction has spurious roots with negative concentrations, which long steps can reach. Its F never
drives an entry from 0 to below 0. Once F does that, the field is left to take any sign.
"""

from __future__ import annotations

import numpy as np

from .._host.problem import Problem
from .._space import entries
from .._space.fields import Fields
from .._space.space import Vector

_UNDERSHOOT = 0.1  # of a field's norm; plain steps that are farther below 0 mean to be there
_ROUNDING = 1e2  # times ε and the field's norm; a smaller push is none


class Floor:
    def __init__(self, problem: Problem, fields: Fields, first_x: Vector) -> None:
        """It holds the fields that were not negative at first, and are hardly so now."""
        self._problem, self._fields = problem, fields
        first, x = entries.read(first_x).real, entries.read(problem.x).real
        at_first, below, sizes = fields.norms(np.minimum(first, 0), np.minimum(x, 0), x)
        self._holds = (at_first == 0) & (below <= _UNDERSHOOT * sizes)
        self._floor, self._lift = problem.vectors["floor"], problem.vectors["lift"]
        self._write()

    def _write(self) -> None:
        lowest = -np.finfo(self._problem.space.dtype).max
        entries.write(self._floor, np.where(self._holds[self._fields.labels], 0, lowest))

    def lift(self) -> bool:
        """Raise the solution Vec to the floor. Returns whether it was below."""
        x, lift, space = self._problem.x, self._lift, self._problem.space
        if not self._holds.any() or space.is_complex:
            return False
        lift.pointwiseMax(x, self._floor)
        lift.axpy(-1, x)
        if is_below := space.dots([(lift, lift)])[0] > 0:
            x.axpy(1, lift)
        return bool(is_below)

    def gives_way(self, weights: Vector) -> bool:
        """Call after `lift` and an evaluation. If the floor gives way, x is put back.

        It does so where Jacobi's step points below it, or if most of a field was below.
        """
        problem, lift = self._problem, entries.read(self._lift)
        down = (entries.read(weights) * entries.view(problem.f)).clip(0) * (lift > 0)
        pushes, lifts, sizes = self._fields.norms(down, lift, entries.view(problem.x))
        gives = (pushes > _ROUNDING * problem.space.eps * sizes) | (lifts > sizes)
        if gives.any():
            self._holds &= ~gives
            self._write()
            problem.x.axpy(-1, self._lift)
        return bool(gives.any())
