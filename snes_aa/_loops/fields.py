"""The caller's fields, whatever holds them. A framework is known by its traits, not imported."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._space import entries
from .._space.entries import Array


class Field:
    """A NumPy array. Subclasses give this rank's own entries, without ghosts."""

    comm: Any = None  # mpi4py's

    def __init__(self, holder: Any) -> None:
        self.holder = holder

    def read(self) -> Array:
        return np.asarray(self.holder)

    def write(self, values: Array) -> None:
        _assign(self.read(), values)

    def is_writable(self) -> bool:
        return bool(self.read().flags.writeable)

    def is_same_as(self, other: Field) -> bool:
        return self.holder is other.holder or np.shares_memory(self.read(), other.read())


class VecField(Field):
    def __init__(self, vec: Any) -> None:
        super().__init__(vec)
        self.comm = vec.getComm().tompi4py()
        self._parts = vec.getNestSubVecs() if vec.getType() == "nest" else [vec]
        self._is_complex = np.iscomplexobj(self.read())

    def read(self) -> Array:
        return entries.view(self.holder)

    def is_writable(self) -> bool:
        try:
            entries.write(self.holder, entries.read(self.holder))
        except RuntimeError:  # PETSc's error, for a Vec that is locked
            return False
        return True

    def write(self, values: Array) -> None:
        entries.write(self.holder, values if self._is_complex else values.real)
        for part in self._parts:
            if part.getType() == "mpi":
                with part.localForm() as local:
                    has_ghosts = bool(local)
                if has_ghosts:
                    part.ghostUpdate()


class DolfinxField(Field):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.comm = function.function_space.mesh.comm

    def read(self) -> Array:
        dofmap = self.holder.function_space.dofmap
        return self.holder.x.array[: dofmap.index_map.size_local * dofmap.index_map_bs]

    def write(self, values: Array) -> None:
        super().write(values)
        self.holder.x.scatter_forward()


class FiredrakeField(Field):
    """To write its data marks its halo as stale, and Firedrake renews that when it is read."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.comm = function.comm

    def _parts(self) -> list[Array]:
        return [dat.data_ro for dat in self.holder.dat]

    def read(self) -> Array:
        return np.concatenate([part.ravel() for part in self._parts()])

    def is_writable(self) -> bool:
        return True

    def write(self, values: Array) -> None:
        for dat in self.holder.dat:
            own = dat.data
            _assign(own, values[: own.size])
            values = values[own.size :]

    def is_same_as(self, other: Field) -> bool:
        theirs = other._parts() if isinstance(other, FiredrakeField) else [other.read()]
        overlaps = any(np.shares_memory(a, b) for a in self._parts() for b in theirs)
        return self.holder is other.holder or overlaps


def _assign(own: Array, values: Array) -> None:
    own[...] = (values if own.dtype.kind == "c" else values.real).reshape(own.shape)


def wrap(holder: Any) -> Field | None:
    """None if it is of no kind that we know."""
    if isinstance(holder, np.ndarray):
        return Field(holder)
    if hasattr(holder, "ghostUpdate"):
        return VecField(holder) if holder else None
    if hasattr(holder, "function_space") and hasattr(holder, "dat"):
        return FiredrakeField(holder)
    if hasattr(holder, "function_space") and hasattr(getattr(holder, "x", None), "array"):
        return DolfinxField(holder)
    return None
