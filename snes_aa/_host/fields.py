"""The fields of the unknowns: from the user's index sets, a VecNest, the DM or the block size."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from .layout import IS_COMPLEX, Array, Layout

_DECADES = 150
_SMALLEST = 10.0**-_DECADES


class Fields:
    """`labels` gives the field of each of this rank's entries."""

    def __init__(self, layout: Layout, labels: Array, count: int) -> None:
        self._layout, self.labels, self.count = layout, labels, count

    def products(self, a: Array, b: Array) -> Array:
        """This rank's aᴴb, field by field."""

        def block(scratch: Array, a: Array, b: Array, labels: Array) -> Array:
            np.multiply(a.conj(), b, scratch)
            sums = np.bincount(labels, scratch.real, self.count).astype(scratch.dtype)
            return sums + 1j * np.bincount(labels, scratch.imag, self.count) if IS_COMPLEX else sums

        return self._layout.sweep(block, a, b, self.labels)

    def norms(self, array: Array) -> Array:
        return np.sqrt(self._layout.ranks.sum(self.products(array, array)).real)


def each_unknown(layout: Layout) -> Fields:
    return Fields(layout, np.arange(layout.first, layout.first + layout.size), layout.global_size)


def find(snes: PETSc.SNES, layout: Layout) -> Fields | None:
    """None if there is only one."""
    x: Any = layout.template
    if x.getType() == "nest":
        sizes = [part.getLocalSize() for part in x.getNestSubVecs()]
        return _several(Fields(layout, np.repeat(np.arange(len(sizes)), sizes), len(sizes)))
    dm = snes.getDM()
    if dm.getType() != "da":  # a DMDA's are its blocks
        with contextlib.suppress(PETSc.Error, ValueError):  # it has none, or they are no partition
            _, sets, parts = dm.createFieldDecomposition()
            indices = [index_set.getIndices().copy() for index_set in sets]
            for made in filter(None, (*sets, *parts)):
                made.destroy()
            if len(indices) > 1:
                return from_indices(indices, layout)
    size = x.getBlockSize()
    return Fields(layout, np.arange(layout.size) % size, size) if size > 1 else None


def by_magnitude(layout: Layout, sizes: Array) -> Fields | None:
    """Unnamed ones: large groups of entries with at least two empty decades between them."""
    decades = np.log10(sizes.clip(_SMALLEST, 1 / _SMALLEST)).astype(float) + _DECADES
    counts = layout.ranks.sum(np.bincount(decades.astype(int), minlength=2 * _DECADES + 1) * 1.0)
    held = np.flatnonzero(counts)
    held = held[held > held.max(initial=0) - 12]  # entries below that may be only rounding
    cuts = held[1:][np.diff(held) > 2]
    labels = np.searchsorted(cuts, np.arange(len(counts)), side="right")
    if (
        np.bincount(labels[held], counts[held]).min(initial=layout.global_size)
        < layout.global_size / 10
    ):
        return None
    return _several(Fields(layout, labels[decades.astype(int)], len(cuts) + 1))


def interlaced(snes: PETSc.SNES, x: PETSc.Vec) -> int | None:
    """The number of fields, if they are known to take turns. A block size of 1 says nothing."""
    size: int = x.getBlockSize()
    return size if size > 1 or snes.getDM().getType() == "da" else None


def from_indices(indices: Sequence[Array], layout: Layout) -> Fields | None:
    """Indices are global, and any rank may name any. Raises on all unless they are a partition."""
    labels = np.full(layout.size, -1)
    marks: Any = PETSc.Vec()
    marks.createMPI((layout.size, layout.global_size), comm=layout.comm)
    try:
        for field, named in enumerate(indices):
            outside = named[(named < 0) | (named >= layout.global_size)]
            _refuse(
                layout,
                [f"field {field} names the index {i}, which is out of range" for i in outside[:1]],
            )
            marks.set(0)
            marks.setValues(named, np.ones(len(named)))
            marks.assemble()
            own = marks.array_r != 0
            shared = np.flatnonzero(own & (labels >= 0))[:1]
            _refuse(
                layout,
                [
                    f"field {field} overlaps field {labels[i]} at the index {layout.first + i}"
                    for i in shared
                ],
            )
            labels[own] = field
    finally:
        marks.destroy()
    left_out = layout.first + np.flatnonzero(labels < 0)[:1]
    _refuse(
        layout,
        [f"none of the fields 0 to {len(indices) - 1} holds the index {i}" for i in left_out],
    )
    return _several(Fields(layout, labels, len(indices)))


def _refuse(layout: Layout, complaints: list[str]) -> None:
    for complaint in layout.comm.allreduce(complaints):
        raise ValueError(f"keyword fields: {complaint}; there are {layout.global_size} unknowns")


def _several(fields: Fields) -> Fields | None:
    return fields if fields.count > 1 else None
