"""Measures, with one probe for each field, how every field's equations respond to it."""

from __future__ import annotations

import numpy as np

from .._space import entries
from .._space.entries import Array
from .._space.fields import Fields
from .iterates import Iterates
from .protocol import Ask, Asking
from .scale import UNCHANGED

# Lengths are relative to a field's size.
LONGEST_PROBE = 0.1  # beyond this a probe shows no slope
SHORTEST_PROBE = 1e-11  # below this it shows rounding
ROUNDS = 5  # of probing again; with LENGTHEN they reach units of 1e30
LENGTHEN = 1e8  # a probe that showed nothing is at least 1e12 too short
DWARFING, SHORTEN = 1e4, 1e-3  # probes that change every residual so much are shortened so much
WEAK_DIAGONAL = 1e-3  # of its Schur complement; a field then has no own slope, as a pressure
NOISE_SHARE = 0.1  # of a probe's response
# Fields whose slopes and sizes lie within this factor are left as the program has scaled them. That
# as a rule respects a symmetry, or keeps a quantity positive, where weights would not.
BALANCED = 1e2
# The factor is so much wider if all equations are equally sensitive, as where two species react.
ALIKE = 10.0
MAP_SLOPES = 0.05, 2.0  # of the flattest field, since g passes on less than all of some change
STEEPEST_MAP = 1e3  # above this slope, x − F(x) is so far too long that F must not see it


class Response:
    """The response of F around the newest iterate. Each figure has its quantity's units."""

    def __init__(self, iterates: Iterates, fields: Fields, pattern: Array) -> None:
        self._iterates, self._fields, self._pattern = iterates, fields, pattern
        self._x, self._f = entries.read(iterates.x), entries.read(iterates.f)
        self.x_norms, self._f_norms, self._pattern_norms = fields.norms(self._x, self._f, pattern)
        # [j, i]: ‖ΔFⱼ‖ / ‖Δxᵢ‖, and the part of it along the pattern, which has a sign.
        self.norms = np.zeros((fields.count,) * 2)
        self.slopes = np.zeros((fields.count,) * 2, self._x.dtype)
        self._reach = np.where(self.x_norms > 0, self.x_norms, 1.0)

    def measure(self, probe: float) -> Asking[None]:
        """Each probe moves one field along the pattern, by the share `probe` of its size."""
        self._lengths, due = probe * self._reach, self._pattern_norms > 0
        for _ in range(ROUNDS):
            for field in np.flatnonzero(due).tolist():
                yield from self._probe(field)
            if self._dwarfs_f() and (probe := SHORTEN * probe) > SHORTEST_PROBE:
                self._lengths, due = SHORTEN * self._lengths, self._pattern_norms > 0
                continue
            due &= self._correct_lengths(max(probe, SHORTEST_PROBE / SHORTEN))
            if not due.any():
                break
        self._iterates.restore()

    def _dwarfs_f(self) -> bool:
        """Then x may be far larger than the lengths over which F is linear, as after a shift."""
        changes, is_awake = self.norms.diagonal() * self._lengths, self._f_norms > 0
        is_known = is_awake.any() and (self.x_norms > 0).all()
        return bool(is_known and (changes > DWARFING * self._f_norms)[is_awake].all())

    def _changes(self, x: Array) -> Asking[tuple[Array, Array]]:
        """Evaluate at a point, which a bound may move. Returns the changes of x and F."""
        solve = self._iterates.solve
        entries.write(solve.x, x)
        yield Ask.RESIDUAL
        return entries.view(solve.x) - self._x, entries.view(solve.f) - self._f

    def is_noise(self) -> Asking[bool]:
        """Whether a field responds about as much to a probe of no length."""
        _, change = yield from self._changes(self._x * (1 + SHORTEST_PROBE / 100))
        self._iterates.restore()
        (noise,) = self._fields.norms(change)
        return bool((noise > NOISE_SHARE * (self.norms * self._lengths).max(axis=1)).any())

    def diagonal(self) -> Array:
        """‖∂Fᵢ/∂xᵢ‖, or the size of the Schur complement where that block is as good as none."""
        own = self.norms.diagonal()
        through = np.divide(self.norms * self.norms.T, own, where=own > 0, out=0 * self.norms)
        np.fill_diagonal(through, 0)
        schur = through.sum(axis=1)
        weak = own < WEAK_DIAGONAL * schur
        return np.where(self._pattern_norms > 0, np.where(weak, schur, own), 1.0)

    def is_balanced(self) -> bool:
        """Whether one scale and one norm serve all fields."""
        f, own = self._f_norms, self.diagonal() * self.x_norms
        found = self.signs(), self.diagonal(), self.norms.max(axis=1), self.sizes(f), f, own
        signs, diagonal, rows, woken, f, own = (each[self._pattern_norms > 0] for each in found)
        if signs.min() < signs.max():
            return False
        if not _spread(diagonal) < BALANCED * (ALIKE if _spread(rows) < ALIKE else 1):
            return False
        # A small residual need not mean small units: the field may be at rest, or nearly solved.
        # The probes show only the linear part of what will wake it, and so the least of its size.
        is_awake = f > UNCHANGED * self._fields.space.eps * own
        sizes = np.where(is_awake, f, woken), np.where(is_awake, np.maximum(f, own), woken)
        return any(each.max() < BALANCED * each[is_awake].min(initial=np.inf) for each in sizes)

    def is_map(self, reuses: bool) -> bool:
        """Whether the fields are in units of their own, and x − F(x) is a sensible step in each."""
        slopes = self.norms.diagonal()[self._pattern_norms > 0]
        low, high = MAP_SLOPES
        is_awake = (self._f_norms[self._pattern_norms > 0] > 0).all()  # else its size is not known
        if not (is_awake and (self.signs() > 0).all() and low < slopes.min() < high):
            return False
        if reuses:
            return bool(slopes.max() < STEEPEST_MAP)
        sizes = self.sizes(self._f_norms)[self._pattern_norms > 0]
        are_unlike = _spread(slopes) > ALIKE or _spread(sizes) > BALANCED
        return bool(slopes.max() < high and are_unlike)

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

    def _probe(self, field: int) -> Asking[None]:
        """A probe that leaves F's domain, or that a bound stops, is tried the other way."""
        fields, pattern = self._fields, self._pattern
        step = (
            pattern * (fields.labels == field) * self._lengths[field] / self._pattern_norms[field]
        )
        for factor in (1.0, -1.0, 1e-4, -1e-4):
            move, change = yield from self._changes(self._x + factor * step)
            moved, squares, along = fields.sums(abs(move) ** 2, abs(change) ** 2, pattern * change)
            length, norms = np.sqrt(moved[field].real), np.sqrt(squares.real)
            if length > 0 and np.isfinite(norms).all():
                seen = norms > UNCHANGED * fields.space.eps * self._f_norms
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
        off = (share > LONGEST_PROBE) | (share < SHORTEST_PROBE)
        corrected = np.where(off, probe * wanted, self._lengths)
        self._lengths = np.where(blind, LENGTHEN * self._lengths, corrected)
        return blind | off


def _spread(values: Array) -> float:
    return float(values.max() / values.min()) if len(values) else 1.0


def rough_pattern(first: int, size: int) -> Array:
    """Numbers in (0.1, 1.1) with no order, the same on any number of ranks.

    They are rough, to meet the largest slopes, and positive, to keep a field that is 0 positive.
    """
    index = np.arange(first + 1, first + size + 1, dtype=np.uint64)
    index *= np.uint64(0x9E3779B97F4A7C15)
    index ^= index >> np.uint64(31)
    index *= np.uint64(0xBF58476D1CE4E5B9)
    return 0.1 + index / 2.0**64
