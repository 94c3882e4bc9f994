"""The caller's fields, whatever holds them. A framework is known by its traits, not imported."""

from __future__ import annotations

import gc
import sys
from typing import Any

import numpy as np

from .._space import entries
from .._space.entries import Array

KINDS = "a NumPy array, a PETSc Vec, a Function of DOLFINx or Firedrake, or a Firedrake Constant"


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

    def is_taped(self) -> bool:
        """Whether its changes are being recorded for an adjoint, which would miss ours."""
        return False

    def references(self) -> int:
        """How many names and containers hold it, or the array that it is a view of."""
        base = getattr(self.holder, "base", None)
        return sys.getrefcount(self.holder) + (0 if base is None else sys.getrefcount(base))

    def memory(self) -> list[Array]:
        return [self.read()]

    def overlaps(self, other: Field) -> bool:
        shares = (np.shares_memory(a, b) for a in self.memory() for b in other.memory())
        return self.holder is other.holder or any(shares)


class VecField(Field):
    def __init__(self, vec: Any) -> None:
        super().__init__(vec)
        self.comm = vec.getComm().tompi4py()
        self._parts = _leaves(vec)
        self._is_complex = np.iscomplexobj(self.read())

    def read(self) -> Array:
        return entries.view(self.holder)

    def write(self, values: Array) -> None:
        entries.write(self.holder, values if self._is_complex else values.real)
        for part in self._parts:
            if part.getType().startswith("mpi"):
                with part.localForm() as local:
                    has_ghosts = bool(local)
                if has_ghosts:
                    part.ghostUpdate()

    def is_writable(self) -> bool:
        try:
            entries.write(self.holder, entries.read(self.holder))
        except RuntimeError:  # PETSc's error, for a Vec that is locked
            return False
        return True

    def memory(self) -> list[Array]:
        return [entries.view(part) for part in self._parts]


class DolfinxField(Field):
    """A sub-function shares the array of the whole function, and owns only some of its entries."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        space = function.function_space
        self.comm = space.mesh.comm
        owned = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
        self._own: slice | Array = slice(owned)
        self._sharers = [function]
        if len(space.component()):
            dofs = np.asarray(space.collapse()[1], int).ravel()
            self._own, self._sharers = dofs[dofs < owned], _functions_over(function)

    def read(self) -> Array:
        return self.holder.x.array[self._own]

    def write(self, values: Array) -> None:
        array = self.holder.x.array
        array[self._own] = values if array.dtype.kind == "c" else values.real
        self.holder.x.scatter_forward()
        # A Vec that wraps the array caches its norms. Asking for one by its public name makes one.
        for function in self._sharers:
            if vec := getattr(function, "_petsc_x", None) or getattr(function.x, "_petsc_x", None):
                vec.stateIncrease()

    def memory(self) -> list[Array]:
        return [self.holder.x.array]

    def overlaps(self, other: Field) -> bool:
        shares_memory = super().overlaps(other)
        if not (shares_memory and isinstance(other, DolfinxField)):
            return shares_memory
        numbers = np.arange(len(self.holder.x.array))
        return bool(np.intersect1d(numbers[self._own], numbers[other._own]).size)


class FiredrakeField(Field):
    """To write its data marks its halo and its norms as stale, and Firedrake renews them."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.comm = getattr(function, "comm", None)  # a Constant has none

    def read(self) -> Array:
        return np.concatenate([part.ravel() for part in self.memory()])

    def write(self, values: Array) -> None:
        for dat in self.holder.dat:
            own = dat.data
            _assign(own, values[: own.size])
            values = values[own.size :]

    def is_taped(self) -> bool:
        tape = sys.modules.get("pyadjoint.tape")
        return tape is not None and bool(tape.annotate_tape())

    def memory(self) -> list[Array]:
        return [dat.data_ro for dat in self.holder.dat]


def _functions_over(part: Any) -> list[Any]:
    """All that share its array. A sub-function of DOLFINx has no link to the whole function."""
    functions = (each for each in gc.get_objects() if issubclass(type(each), type(part)))
    built = (each for each in functions if hasattr(each, "x"))
    return [each for each in built if np.may_share_memory(each.x.array, part.x.array)]


def _leaves(vec: Any) -> list[Any]:
    if vec.getType() != "nest":
        return [vec]
    return [leaf for part in vec.getNestSubVecs() for leaf in _leaves(part)]


def _assign(own: Array, values: Array) -> None:
    own[...] = (values if own.dtype.kind == "c" else values.real).reshape(own.shape)


def wrap(holder: Any) -> Field | None:
    """Returns None if the holder is of no kind that we know."""
    if isinstance(holder, np.ndarray):
        return Field(holder)
    if hasattr(holder, "ghostUpdate"):
        return VecField(holder) if holder else None
    if hasattr(holder, "dat"):
        return FiredrakeField(holder)
    if hasattr(holder, "function_space") and hasattr(getattr(holder, "x", None), "array"):
        return DolfinxField(holder)
    return None


def describe(holder: Any) -> str:
    """Its type, with the package, since those of CuPy and others have NumPy's names."""
    package, name = type(holder).__module__.partition(".")[0], type(holder).__name__
    place = " in a GPU's memory" * hasattr(type(holder), "__cuda_array_interface__")
    return f"a {name if package == 'builtins' else f'{package}.{name}'}{place}"
