"""The accelerations that a user would write or take from preCICE. They share no code with ours."""

from __future__ import annotations

from typing import Callable

import numpy as np
from numpy.linalg import norm

from .loop import Array, Loop

MOST = 1000  # sweeps in a step


class Plain:
    """Each peer sees the fields as one vector, and is told where one ends."""

    def __init__(self, ends: Array) -> None:
        self._ends = ends

    def begin(self) -> None:
        """A time step."""

    def next(self, x: Array, g: Array) -> Array:
        return g


class Aitken(Plain):
    """Dynamic relaxation, on the fields divided by their first sizes. It starts from ½."""

    def begin(self) -> None:
        self._omega, self._last = 0.5, None

    def next(self, x: Array, g: Array) -> Array:
        if self._last is None:
            parts = np.split(g, self._ends)
            self._unit = np.concatenate([np.full(len(p), np.linalg.norm(p) or 1.0) for p in parts])
        r = (g - x) / self._unit
        if self._last is not None and (change := r - self._last).any():
            self._omega *= -self._last.dot(change) / change.dot(change)
        self._last = r
        return x + self._omega * (g - x)


class Anderson(Plain):
    def __init__(self, ends: Array, m: int) -> None:
        self._m = m

    def begin(self) -> None:
        self._history: list[tuple[Array, Array]] = []

    def next(self, x: Array, g: Array) -> Array:
        self._history = [*self._history, (g - x, g)][-self._m - 1 :]
        delta_r, delta_g = np.diff(self._history, axis=0).transpose(1, 2, 0)
        lengths = np.linalg.norm(delta_r, axis=0) + 1e-300
        return g - delta_g / lengths @ np.linalg.lstsq(delta_r / lengths, g - x, rcond=1e-14)[0]


class IQNILS(Plain):
    """As preCICE's page "Acceleration configuration" describes it, with the settings of its tube.

    Those are 50 columns, 8 time windows reused, the QR2 filter at 1e-3 and an initial relaxation of
    0.01. The fields are weighted by its residual-sum preconditioner.
    """

    def __init__(self, ends: Array) -> None:
        super().__init__(ends)
        self._columns: list[tuple[int, Array, Array]] = []  # newest first: the window, Δr and Δg
        self._window = 0
        self._last: tuple[Array, Array] | None = None

    def begin(self) -> None:
        self._window += 1
        self._columns = [each for each in self._columns if each[0] >= self._window - 8]
        self._last, self._sums = None, 0.0

    def next(self, x: Array, g: Array) -> Array:
        r = g - x
        if self._last is not None:
            self._columns.insert(0, (self._window, r - self._last[0], g - self._last[1]))
        self._last, parts = (r, g), np.split(r, self._ends)
        self._sums += np.array([np.linalg.norm(part) for part in parts]) / (np.linalg.norm(r) or 1)
        weights = np.repeat(1 / np.where(self._sums > 0, self._sums, 1), list(map(len, parts)))
        self._columns = self._filtered(weights)
        if not self._columns:
            return x + 0.01 * r
        delta_r, delta_g = np.array([each[1:] for each in self._columns]).transpose(1, 2, 0)
        q, triangle = np.linalg.qr(weights[:, None] * delta_r)
        return g - delta_g @ np.linalg.solve(triangle, q.T @ (weights * r))

    def _filtered(self, weights: Array) -> list[tuple[int, Array, Array]]:
        kept, basis = [], np.zeros((0, len(weights)))
        for column in self._columns[:50]:
            whole = rest = weights * column[1]
            for _ in range(2):
                rest = rest - basis.T @ (basis @ rest)
            if np.linalg.norm(rest) > 1e-3 * np.linalg.norm(whole):
                kept.append(column)
                basis = np.vstack((basis, rest / np.linalg.norm(rest)))
        return kept


PEERS: dict[str, Callable[[Array], Plain]] = {
    "plain": Plain,
    "Aitken": Aitken,
    "AA(5)": lambda ends: Anderson(ends, 5),
    "AA(20)": lambda ends: Anderson(ends, 20),
    "IQN-ILS": IQNILS,
}


def sweeps(loop: Loop, make: Callable[[Array], Plain], most: int = MOST) -> float:
    """Their number over all steps, by the test of `Accelerator`. Infinite for a failure."""
    ends = np.cumsum([field.size for field in loop.fields])[:-1]
    peer, count = make(ends), 0
    for sweep in loop.steps:
        peer.begin()
        for _ in range(most):
            x = np.concatenate(loop.fields, axis=None)
            sweep()
            g, count = np.concatenate(loop.fields, axis=None), count + 1
            if not np.isfinite(g).all():
                return np.inf
            pairs = zip(np.split(g - x, ends), loop.fields)
            is_done = all(norm(r) <= max(loop.atol, loop.rtol * norm(f)) for r, f in pairs)
            following = peer.next(x, g)  # the last sweep, too, is one to learn from
            if is_done:
                break
            for field, part in zip(loop.fields, np.split(following, ends)):
                field.flat = part
        else:
            return np.inf
    return count
