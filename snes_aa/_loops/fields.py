"""The caller's fields, whatever holds them. A framework is known by its traits, not imported."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.layout import Array


class Field:
    """A NumPy array. Subclasses give this rank's own entries, without ghosts."""

    comm: Any = None  # mpi4py's

    def __init__(self, holder: Any) -> None:
        self.holder = holder

    def read(self) -> Array:
        return np.asarray(self.holder)

    def write(self, values: Array) -> None:
        entries = self._for_writing()
        entries[...] = (values if entries.dtype.kind == "c" else values.real).reshape(entries.shape)
        del entries  # a Vec takes its memory back
        self._update_ghosts()

    def is_writable(self) -> bool:
        return bool(self.read().flags.writeable)

    def _for_writing(self) -> Array:
        return self.read()

    def _update_ghosts(self) -> None:
        pass

    def is_same_as(self, other: Field) -> bool:
        return self.holder is other.holder or np.shares_memory(self.read(), other.read())


class VecField(Field):
    def __init__(self, vec: Any) -> None:
        super().__init__(vec)
        self.comm = vec.getComm().tompi4py()
        self._parts = vec.getNestSubVecs() if vec.getType() == "nest" else [vec]

    def read(self) -> Array:
        return self.holder.array_r

    def is_writable(self) -> bool:
        try:
            self._for_writing()
        except RuntimeError:  # PETSc's error, for a Vec that is locked
            return False
        return True

    def _for_writing(self) -> Array:
        return self.holder.array

    def _update_ghosts(self) -> None:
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

    def _update_ghosts(self) -> None:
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
            entries = dat.data
            part, values = values[: entries.size], values[entries.size :]
            entries[...] = (part if entries.dtype.kind == "c" else part.real).reshape(entries.shape)

    def is_same_as(self, other: Field) -> bool:
        theirs = other._parts() if isinstance(other, FiredrakeField) else [other.read()]
        overlaps = any(np.shares_memory(a, b) for a in self._parts() for b in theirs)
        return self.holder is other.holder or overlaps


def wrap(holder: Any) -> Field | None:
    """None if it is of no kind that we know."""
    if isinstance(holder, np.ndarray):
        return Field(holder)
    if hasattr(holder, "array_r") and hasattr(holder, "ghostUpdate"):
        return VecField(holder) if holder else None
    if hasattr(holder, "function_space") and hasattr(holder, "dat"):
        return FiredrakeField(holder)
    if hasattr(holder, "function_space") and hasattr(getattr(holder, "x", None), "array"):
        return DolfinxField(holder)
    return None
