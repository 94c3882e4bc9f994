"""A partition of the unknowns into fields, and inner products field by field."""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from . import entries
from .entries import Array
from .space import Pair, Space, Vector

Group = tuple[Any, Sequence[Vector]]  # a Vector or Columns, and the vectors to multiply it by
_DECADES = 150


class Partition(Protocol):
    count: int

    def dots(self, groups: Sequence[Group]) -> list[Array]:
        """bᴴa for each group (a, bs), in one reduction, indexed by field, b and any column of a."""


class Fields:
    """`labels` gives the field of each of this rank's entries.

    An iteration reaches the fields through masks, which stay on a GPU. A rare step uses the labels.
    """

    def __init__(
        self, space: Space, labels: Array, count: int, vectors: Mapping[str, Vector] | None = None
    ) -> None:
        """Fields that last for only one solve borrow their `vectors`."""
        self.space, self.labels, self.count = space, labels, count
        self._vectors = collections.defaultdict(space.vector) if vectors is None else vectors

    @classmethod
    def each_unknown(cls, space: Space) -> Fields:
        return cls(space, np.arange(space.first, space.first + space.size), space.global_size)

    @functools.cached_property
    def _masks(self) -> list[Vector]:
        masks = [self._vectors[f"mask {field}"] for field in range(self.count)]
        for field, mask in enumerate(masks):
            entries.write(mask, self.labels == field)
        return masks

    @functools.cached_property
    def _scratch(self) -> Vector:
        return self._vectors["masked"]

    def squares(self, vector: Vector) -> list[Pair]:
        """The pairs whose products are the squared norms of the fields."""
        scratch = self._scratch
        if self.space.is_complex:
            vector.copy(scratch)
            scratch.abs()
            vector = scratch
        scratch.pointwiseMult(vector, vector)
        return [(mask, scratch) for mask in self._masks]

    def dots(self, groups: Sequence[Group]) -> list[Array]:
        def pairs() -> Iterator[Pair]:
            for a, bs in groups:
                for field in range(self.count):
                    for b in bs:
                        yield a, self._part(b, field)

        sums = iter(self.space.dots(pairs()))
        return [np.array([[next(sums) for _ in bs] for _ in range(self.count)]) for _, bs in groups]

    def _part(self, vector: Vector, field: int) -> Vector:
        if self.count == 1:
            return vector
        self._scratch.pointwiseMult(self._masks[field], vector)
        return self._scratch

    def sums(self, *arrays: Array) -> Array:
        """The sum of each array of entries, by field and over all ranks."""
        local = [np.bincount(self.labels, array.real, self.count) * 1.0 for array in arrays]
        if any(np.iscomplexobj(array) for array in arrays):
            imaginary = [np.bincount(self.labels, array.imag, self.count) for array in arrays]
            local = [real + 1j * part for real, part in zip(local, imaginary)]
        return self.space.ranks.sum(np.ravel(local)).reshape(len(arrays), -1)

    def norms(self, *arrays: Array) -> Array:
        return np.sqrt(self.sums(*(abs(array) ** 2 for array in arrays)))


def by_magnitude(space: Space, sizes: Array) -> Fields | None:
    """Unnamed fields: large groups of entries with at least two empty decades between them."""
    decades = (np.log10(sizes.clip(10.0**-_DECADES, 10.0**_DECADES)) + _DECADES).astype(int)
    counts = space.ranks.sum(np.bincount(decades, minlength=2 * _DECADES + 1) * 1.0)
    held = np.flatnonzero(counts)
    held = held[held > held.max(initial=0) - 12]  # entries below that may be only rounding
    cuts = held[1:][np.diff(held) > 2]
    labels = np.searchsorted(cuts, np.arange(len(counts)), side="right")
    if not len(cuts) or np.bincount(labels[held], counts[held]).min() < space.global_size / 10:
        return None
    return Fields(space, labels[decades], len(cuts) + 1)
