"""The fit of `AANewton`: any residual by the changes of F along a few steps, with weighted rows.

Its history has σ = 0, and so holds the steps themselves.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._space.entries import Array
from .._space.space import Pair, Space, Vector
from .gram import solve
from .history import History

_RIDGE = 100  # roundings, on the unit diagonal; successive steps are as good as dependent


class RidgeFit:
    def __init__(self, space: Space, size: int) -> None:
        self._space, self._gram = space, np.zeros((size, size), space.dtype)
        self.weights: Vector | None = None

    @functools.cached_property
    def _kept_weights(self) -> Vector:
        return self._space.vector()

    def weigh(self, history: History[Any], weights: Vector | None) -> None:
        """Give the rows these weights from now on, in the differences that are held too."""
        self.weights = None if weights is None else self._kept_weights
        if weights is not None:
            weights.copy(self._kept_weights)
        for slot in history.slots:
            self._set_column(history, slot)

    def measure(self, history: History[Any], r: Vector, riders: Sequence[Pair]) -> list[Any]:
        return self._space.dots(riders) if riders else []

    def insert(self, history: History[Any]) -> None:
        if history.trial is not None:
            self._set_column(history, history.trial)

    def remove(self, slot: int) -> None:
        self._gram[slot] = self._gram[:, slot] = 0

    def minimize(self, history: History[Any], step: Vector, residual: Vector) -> None:
        """step += ΔX γ and residual −= ΔR γ, for the γ that leaves the least of the residual."""
        if count := history.written:
            gram = self._gram[:count, :count].copy()
            diagonal = gram.reshape(-1)[:: count + 1]
            diagonal *= 1 + _RIDGE * self._space.eps
            diagonal[diagonal == 0] = 1
            gamma = solve(gram, self._products(history, residual)[:, None])[:, 0]
            history.delta_g.add_to(step, gamma, range(count))
            history.delta_r.add_to(residual, -gamma, range(count))

    def _set_column(self, history: History[Any], slot: int) -> None:
        products = self._products(history, history.delta_r[slot])
        self._gram[: len(products), slot] = products
        self._gram[slot, : len(products)] = products.conj()

    def _products(self, history: History[Any], vector: Vector) -> Array:
        """ΔRᴴW²·vector."""
        if self.weights is not None:
            weighted = self._space.spare
            weighted.pointwiseMult(self.weights, vector)
            weighted.pointwiseMult(self.weights, weighted)  # their squares could overflow
            vector = weighted
        return self._space.dots([(history.delta_r, vector)])[0].conj()
