"""All fields as one vector, checked on every rank."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._space.arrays import ArraySpace
from .._space.entries import Array
from .._space.ranks import Ranks
from .fields import Field, wrap

_KINDS = "a NumPy array, a PETSc Vec, or a Function of DOLFINx or Firedrake"


class SharedRanks(Ranks):
    """The sums of a sweep ride on the method's next reduction, if it makes one."""

    _waiting: Array | None = None

    def carry(self, values: Array) -> None:
        """They are summed in place, at the latest by `deliver`."""
        self._waiting = values

    def deliver(self) -> None:
        if self._waiting is not None:
            self.sum(np.zeros(0))

    def sum(self, values: Array) -> Array:
        waiting, self._waiting = self._waiting, None
        if waiting is None or not self.parallel:
            return super().sum(values)
        both = super().sum(np.concatenate((waiting, values)))  # whose first entry is never NaN
        waiting[:] = both[: len(waiting)].real
        rest = both[len(waiting) :]
        values[:] = rest
        return values

    def refuse(self, error: Exception | None) -> None:
        """Raise on every rank what any has found."""
        for found in self.comm.allgather(error) if self.parallel else [error]:
            if found is not None:
                raise found


class State:
    def __init__(self, holders: list[Any], comm: Any) -> None:
        wrapped = [wrap(holder) for holder in holders]
        self.fields = [field for field in wrapped if field is not None]
        comms = [field.comm for field in self.fields if field.comm is not None]
        if comm is not None:
            comms.insert(0, comm.tompi4py() if hasattr(comm, "tompi4py") else comm)
        if comms and not hasattr(comms[0], "Allreduce"):
            raise TypeError(f"comm must be a communicator of mpi4py or PETSc, not {comm!r}")
        self.ranks = SharedRanks(comms[0] if comms else None)
        self.ranks.refuse(_fault_of_fields(holders, wrapped) or _fault_of_comms(comms))

        arrays = [field.read() for field in self.fields]
        ends = np.cumsum([0, *(array.size for array in arrays)]).tolist()
        self.slices = [slice(*pair) for pair in zip(ends, ends[1:])]
        is_complex = self.ranks.any(any(array.dtype.kind == "c" for array in arrays))
        total = int(self.ranks.sum(np.array([ends[-1]], float))[0])
        self.space = ArraySpace(
            self.ranks, ends[-1], total, np.dtype(complex if is_complex else float)
        )

    def read(self, out: Array) -> int:
        """Returns 0, or 1 + the number of a field that has been resized."""
        for number, (field, entries) in enumerate(zip(self.fields, self.slices)):
            values = field.read()
            if values.size != entries.stop - entries.start:
                return 1 + number
            out[entries] = values.ravel()
        return 0

    def write(self, values: Array) -> None:
        for field, entries in zip(self.fields, self.slices):
            field.write(values[entries])

    def norms_squared(self, values: Array) -> list[float]:
        """This rank's share, by field."""
        return [np.vdot(values[entries], values[entries]).real for entries in self.slices]


class Bounds:
    """They are read anew for each solve, since a lower bound is often the last step's field."""

    def __init__(self, state: State, bounds: Any) -> None:
        self._state = state
        if not (isinstance(bounds, (tuple, list)) and len(bounds) == 2):
            raise ValueError(f"bounds must be a pair (lower, upper), not {bounds!r}")
        self._given = [per_field(bound, len(state.fields), "a bound") for bound in bounds]
        self._limits = np.empty((2, state.space.size))
        self.renew()

    def renew(self) -> None:
        self._state.ranks.refuse(self._fault())

    def _fault(self) -> Exception | None:
        for limit, bounds, none in zip(self._limits, self._given, (-np.inf, np.inf)):
            for number, (entries, bound) in enumerate(zip(self._state.slices, bounds)):
                if bound is None or isinstance(bound, numbers.Real):
                    limit[entries] = none if bound is None else bound
                elif (field := wrap(bound)) is None:
                    return TypeError(f"a bound of field {number} must be a number, or {_KINDS}")
                elif field.read().size != len(limit[entries]):
                    return ValueError(f"a bound of field {number} has another size than the field")
                else:
                    limit[entries] = field.read().real.ravel()
        lower, upper = self._limits
        for number, entries in enumerate(self._state.slices):
            if not (lower[entries] <= upper[entries]).all():
                return ValueError(
                    f"the bounds of field {number} are crossed: lower > upper, or NaN"
                )
        return None

    def project(self, x: Array) -> None:
        lower, upper = self._limits
        np.clip(x.real, lower, upper, out=x.real)


def per_field(value: Any, count: int, name: str) -> list[Any]:
    if not isinstance(value, (list, tuple)):
        return [value] * count
    if len(value) != count:
        raise ValueError(f"{name} has {len(value)} entries in its list, for {count} fields")
    return list(value)


def _fault_of_fields(holders: list[Any], fields: list[Field | None]) -> Exception | None:
    if not fields:
        return ValueError("Accelerator needs at least one field")
    for number, field in enumerate(fields):
        if field is None:
            return TypeError(f"field {number} is a {type(holders[number]).__name__}, not {_KINDS}")
        if (dtype := field.read().dtype).kind not in "fc":
            kind = "integers" if dtype.kind in "iu" else "values"
            return TypeError(f"field {number} holds {kind} ({dtype}), not floating-point numbers")
        if not field.is_writable():
            return ValueError(f"field {number} is read-only")
        for earlier, other in enumerate(fields[:number]):
            if other and (field.is_same_as(other) or other.is_same_as(field)):
                return ValueError(f"field {number} is listed twice: it overlaps field {earlier}")
    return None


def _fault_of_comms(comms: list[Any]) -> Exception | None:
    if any(comm.size != comms[0].size for comm in comms):
        return ValueError("the fields and comm must all have the same ranks")
    return None
