"""The fields of the unknowns: from the user's index sets, a VecNest, the DM or the block size."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._options.table import IndexSets
from .._space import entries
from .._space.entries import Array
from .._space.fields import Fields
from .vectors import VecSpace


def find(snes: PETSc.SNES, space: VecSpace, given: str = "auto") -> Fields | None:
    """Find the fields as the option `fields` says. Returns None if there is only one."""
    if given == "none":
        return None
    sets = given.indices if isinstance(given, IndexSets) else None
    x: Any = space.template
    if sets is None and x.getType() == "nest":
        numbered = x.duplicate()
        for count, block in enumerate(numbered.getNestSubVecs(), 1):
            block.set(count - 1)
        labels = entries.view(numbered).real.astype(int)
        numbered.destroy()
    elif sets is not None:
        labels, count = _labels(sets, space), len(sets)
    else:
        labels, count = _of_dm(snes.getDM(), space) or _of_blocks(x, space)
    return Fields(space, labels, count) if count > 1 else None


def _of_dm(dm: Any, space: VecSpace) -> tuple[Array, int] | None:
    if dm.getType() != "da":  # a DMDA's are its blocks
        with contextlib.suppress(PETSc.Error, ValueError):  # it has none, or they are no partition
            _, sets, parts = dm.createFieldDecomposition()
            indices = [index_set.getIndices().copy() for index_set in sets]
            for made in filter(None, (*sets, *parts)):
                made.destroy()
            if len(indices) > 1:
                return _labels(indices, space), len(indices)
    return None


def _of_blocks(x: PETSc.Vec, space: VecSpace) -> tuple[Array, int]:
    size: int = x.getBlockSize()
    return np.arange(space.size if size > 1 else 0) % size, size


def interlaced(snes: PETSc.SNES, x: PETSc.Vec) -> int | None:
    """The number of fields, if they are known to take turns. A block size of 1 says nothing."""
    size: int = x.getBlockSize()
    return size if size > 1 or snes.getDM().getType() == "da" else None


def _labels(indices: Sequence[Array], space: VecSpace) -> Array:
    """Indices are global, and any rank may name any. Raises on all unless they are a partition."""

    def refuse(complaint: str, culprits: Array) -> None:
        for found in space.comm.allreduce([complaint.format(index) for index in culprits[:1]]):
            raise ValueError(f"keyword fields: {found}; there are {space.global_size} unknowns")

    labels = np.full(space.size, -1)
    marks: Any = PETSc.Vec()
    marks.createMPI((space.size, space.global_size), comm=space.comm)
    try:
        for field, named in enumerate(indices):
            outside = named[(named < 0) | (named >= space.global_size)]
            refuse(f"field {field} names the index {{}}, which is out of range", outside)
            marks.set(0)
            marks.setValues(named, np.ones(len(named)))
            marks.assemble()
            own = entries.view(marks) != 0
            shared = np.flatnonzero(own & (labels >= 0))
            other = labels[shared[0]] if len(shared) else None
            refuse(f"field {field} overlaps field {other} at the index {{}}", space.first + shared)
            labels[own] = field
    finally:
        marks.destroy()
    left_out = space.first + np.flatnonzero(labels < 0)
    refuse(f"none of the fields 0 to {len(indices) - 1} holds the index {{}}", left_out)
    return labels
