"""All fields as one array, checked on every rank."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._space.arrays import ArraySpace
from .._space.entries import Array
from .fields import KINDS, Field, describe, wrap
from .ranks import SharedRanks, communicators, started


class State:
    def __init__(self, holders: Sequence[Any], comm: Any) -> None:
        wrapped = [wrap(holder) for holder in holders]
        self.fields = [field for field in wrapped if field is not None]
        self.count = len(wrapped)
        comms = communicators(comm, [field.comm for field in self.fields if field.comm is not None])
        self.ranks = SharedRanks(comms[0] if comms else None)
        fault = _fault_of_fields(holders, wrapped) or _fault_of_comms(comms)
        self.ranks.agree(fault, {"the number of fields": self.count})

        arrays = [field.read() for field in self.fields]
        ends = np.cumsum([0, *(array.size for array in arrays)]).tolist()
        self.slices = [slice(*pair) for pair in zip(ends, ends[1:])]
        self.dtypes = [array.dtype for array in arrays]
        is_complex = self.ranks.any(any(dtype.kind == "c" for dtype in self.dtypes))
        total = int(self.ranks.sum(np.array([ends[-1]], float))[0])
        self.space = ArraySpace(
            self.ranks, ends[-1], total, np.dtype(complex if is_complex else float)
        )

    def allocate(self, count: int) -> Array:
        return np.empty((count, self.space.size), self.space.dtype)

    def read(self, out: Array) -> Exception | None:
        """Returns the fault, if this rank cannot go on with these fields."""
        for number, (field, entries) in enumerate(zip(self.fields, self.slices)):
            values = field.read()
            if values.size != entries.stop - entries.start:
                return ValueError(f"field {number} has been resized: make a new Accelerator")
            if field.is_taped():
                return RuntimeError(
                    f"field {number} is on pyadjoint's tape, which would miss the accelerated "
                    "steps and give a wrong gradient. Use the plain loop while the tape records"
                )
            out[entries] = values.ravel()
        return None

    def write(self, values: Array) -> None:
        """A field of a narrower type rounds them. They are then changed to what it holds."""
        for field, entries, dtype in zip(self.fields, self.slices, self.dtypes):
            field.write(values[entries])
            if dtype != values.dtype:
                values[entries] = field.read().ravel()


def per_field(value: Any, count: int, name: str) -> list[Any]:
    if not isinstance(value, (list, tuple)):
        return [value] * count
    if len(value) != count:
        raise ValueError(f"{name} has {len(value)} entries in its list, for {count} fields")
    return list(value)


def relative(norms: Array, units: Array) -> float:
    """The norm over all fields, each in its unit. One whose unit is 0 does not count."""
    return math.hypot(*[a / b for a, b in zip(norms.tolist(), units.tolist()) if b])


def _fault_of_fields(holders: Sequence[Any], fields: list[Field | None]) -> Exception | None:
    if not fields:
        return ValueError("Accelerator needs at least one field")
    for number, field in enumerate(fields):
        if field is None:
            return TypeError(f"field {number} is {describe(holders[number])}, not {KINDS}")
        if (dtype := field.read().dtype).kind not in "fc":
            kind = "integers" if dtype.kind in "iu" else "values"
            return TypeError(f"field {number} holds {kind} ({dtype}), not floating-point numbers")
        if not field.is_writable():
            return ValueError(f"field {number} is read-only")
        for earlier, other in enumerate(fields[:number]):
            if other and field.overlaps(other):
                return ValueError(f"field {number} is listed twice: it overlaps field {earlier}")
    return None


def _fault_of_comms(comms: list[Any]) -> Exception | None:
    if any(comm.size != comms[0].size for comm in comms):
        return ValueError("the fields and comm must all have the same ranks")
    if not comms and (mpi := started()) is not None and mpi.COMM_WORLD.size > 1:
        return ValueError(
            f"this program runs on {mpi.COMM_WORLD.size} ranks, and an array does not say which "
            "of them share it. Pass comm=MPI.COMM_WORLD if the arrays are distributed, or "
            "comm=MPI.COMM_SELF if each rank has a loop of its own"
        )
    return None
