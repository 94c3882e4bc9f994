"""Measures, with one probe for each field, how every field's equations respond to it."""

from __future__ import annotations

import numpy as np

from .._host.fields import Fields
from .._host.layout import DTYPE, Array
from .._iterates.iterates import Iterates
from .._safeguards.constants import UNCHANGED
from . import constants


class Response:
    """Of F around the newest iterate. Every figure changes with the units as its quantity does."""

    def __init__(self, iterates: Iterates, fields: Fields, probe: float, pattern: Array) -> None:
        """Each probe moves one field along `pattern`, by the share `probe` of its size."""
        self._iterates, self._fields, self._pattern = iterates, fields, pattern
        x, f = iterates.saved()
        self.x_norms, self._f_norms = fields.norms(x), fields.norms(f)
        self._pattern_norms = fields.norms(pattern)
        # [j, i]: ‖ΔFⱼ‖ / ‖Δxᵢ‖, and the part of it along the pattern, which has a sign.
        self.norms = np.zeros((fields.count,) * 2)
        self.slopes = np.zeros((fields.count,) * 2, DTYPE)
        self._lengths = probe * np.where(self.x_norms > 0, self.x_norms, 1.0)
        self._reach = self._lengths / probe

        due = self._pattern_norms > 0
        for _ in range(constants.ROUNDS):
            for field in np.flatnonzero(due).tolist():
                self._probe(field)
            due &= self._correct_lengths(probe)
            if not due.any():
                break
        iterates.restore()

    def is_noise(self) -> bool:
        """Whether a field responds about as much to a probe of no length. One evaluation."""
        iterates, problem = self._iterates, self._iterates.problem
        problem.x.scale(1 + constants.SHORTEST_PROBE / 100)
        iterates.g.residual()
        change = np.subtract(problem.function.array_r, iterates.saved()[1], problem.layout.spare)
        noise = self._fields.norms(change)
        iterates.restore()
        return bool(
            (noise > constants.NOISE_SHARE * (self.norms * self._lengths).max(axis=1)).any()
        )

    def diagonal(self) -> Array:
        """‖∂Fᵢ/∂xᵢ‖, or the size of the Schur complement where that block is as good as none."""
        own = self.norms.diagonal()
        through = np.divide(self.norms * self.norms.T, own, where=own > 0, out=0 * self.norms)
        np.fill_diagonal(through, 0)
        schur = through.sum(axis=1)
        weak = own < constants.WEAK_DIAGONAL * schur
        return np.where(self._pattern_norms > 0, np.where(weak, schur, own), 1.0)

    def is_balanced(self) -> bool:
        """Whether one scale and one norm serve all fields."""
        diagonal, sizes = self.diagonal(), self.sizes(self._f_norms)[self._pattern_norms > 0]
        signs, diagonal = (values[self._pattern_norms > 0] for values in (self.signs(), diagonal))
        return bool(
            signs.min() == signs.max()
            and diagonal.max() < constants.BALANCED_SLOPES * diagonal.min()
            and sizes.max() < constants.BALANCED_SIZES * sizes.min()
        )

    def is_map(self, reuses: bool) -> bool:
        """Whether the fields are in units of their own, and x − F(x) is a sensible step in each."""
        slopes = self.norms.diagonal()[self._pattern_norms > 0]
        low, high = constants.MAP_SLOPES
        is_awake = (self._f_norms[self._pattern_norms > 0] > 0).all()  # else its size is not known
        if not (is_awake and (self.signs() > 0).all() and low < slopes.min() < high):
            return False
        if reuses:
            return bool(slopes.max() < constants.STEEPEST_MAP)
        return bool(slopes.max() < high and not self.is_balanced())

    def signs(self) -> Array:
        return np.where(self.slopes.diagonal().real < 0, -1.0, 1.0)

    def sizes(self, residuals: Array) -> Array:
        """How large each field's residual is, or will be once the others move."""
        diagonal = self.diagonal()
        passes_on = np.divide(self.norms, diagonal, where=diagonal > 0, out=0 * self.norms)
        np.fill_diagonal(passes_on, 0)
        loop_gain = np.sqrt((passes_on * passes_on.T).max())
        passes_on /= max(1.0, loop_gain)
        sizes = residuals
        for _ in range(min(len(sizes) - 1, 3)):
            sizes = np.maximum(residuals, (passes_on * sizes).max(axis=1))
        return np.where(sizes > 0, sizes, diagonal * self._reach)

    def _probe(self, field: int) -> None:
        """A probe that leaves F's domain, or that a bound stops, is tried the other way."""
        iterates, fields = self._iterates, self._fields
        problem, (x, f) = iterates.problem, iterates.saved()
        change = problem.layout.spare
        for factor in (1.0, -1.0, 1e-4, -1e-4):
            np.multiply(self._pattern, fields.labels == field, change)
            change *= factor * self._lengths[field] / self._pattern_norms[field]
            np.add(x, change, problem.x.array)
            iterates.g.residual()
            np.subtract(problem.x.array_r, x, change)
            moved = fields.products(change, change)
            np.subtract(problem.function.array_r, f, change)
            local = moved, fields.products(change, change), fields.products(self._pattern, change)
            moved, squares, along = problem.layout.ranks.sum(np.concatenate(local)).reshape(3, -1)
            length, norms = np.sqrt(moved[field].real), np.sqrt(squares.real)
            if length > 0 and np.isfinite(norms).all():
                seen = norms > UNCHANGED * self._f_norms
                if seen[field] or not self.norms[field, field]:  # else an earlier one saw more
                    self.norms[:, field] = np.where(seen, norms / length, 0)
                    along = np.divide(along, self._pattern_norms, where=seen, out=0 * along)
                    self.slopes[:, field] = along / np.copysign(length, factor)
                return

    def _correct_lengths(self, probe: float) -> Array:
        """Where a field starts at 0, its first probe is a guess. Returns which were far off."""
        diagonal = self.diagonal()
        blind = diagonal == 0
        wanted = np.maximum(self.x_norms, self.sizes(self._f_norms) / np.where(blind, 1, diagonal))
        share = self._lengths / wanted
        off = (share > constants.LONGEST_PROBE) | (share < constants.SHORTEST_PROBE)
        corrected = np.where(off, probe * wanted, self._lengths)
        self._lengths = np.where(blind, constants.LENGTHEN * self._lengths, corrected)
        return blind | off


def rough_pattern(first: int, size: int) -> Array:
    """Numbers in (0.1, 1.1) with no order, the same on any number of ranks.

    They are rough, to meet the largest slopes, and positive, to keep a field that is 0 positive.
    """
    index = np.arange(first + 1, first + size + 1, dtype=np.uint64)
    index *= np.uint64(0x9E3779B97F4A7C15)
    index ^= index >> np.uint64(31)
    index *= np.uint64(0xBF58476D1CE4E5B9)
    return (0.1 + index / 2.0**64).astype(DTYPE)
