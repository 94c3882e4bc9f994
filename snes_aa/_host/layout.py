"""The core's layout over a PETSc Vec, and the constants of this PETSc's scalars."""

from __future__ import annotations

import functools
from typing import Any, Callable

import numpy as np
import numpy.random  # now, since NumPy 2 would load it inside a solve
from petsc4py import PETSc

from mpi4py import MPI  # isort: skip  (after PETSc, which then owns MPI's start and end)

from .._core import layout  # isort: skip
from .._core.ranks import Ranks  # isort: skip
from . import capi  # isort: skip

Array = layout.Array

DTYPE = np.dtype(PETSc.ScalarType)
IS_COMPLEX = DTYPE.kind == "c"
EPS = float(np.finfo(DTYPE).eps)

dot: Callable[[Array, Array], Any] = np.vdot if IS_COMPLEX else np.ndarray.dot  # aᴴb

_PHASES = "History", "LeastSq", "QR", "Update", "Damping"


class Layout(layout.Layout):
    events = layout.Events(*(PETSc.Log.Event(f"SNESAA{phase}") for phase in _PHASES))

    def __init__(self, template: PETSc.Vec) -> None:
        self.comm: MPI.Intracomm = template.getComm().tompi4py()
        sizes = template.getLocalSize(), template.getSize()
        super().__init__(Ranks(self.comm, capi.IS_DEBUGGING), *sizes, DTYPE)
        self.first = template.getOwnershipRange()[0]  # the global index of this rank's first entry
        self.template = template
        self.is_standard = template.getType() in ("seq", "mpi")  # others copy at every access
        self.vecs: list[PETSc.Vec] = []  # made here, and destroyed together

    @functools.cached_property
    def random_signs(self) -> Array:
        """Two rows of numbers between ½ and 1 in size, the same in every run."""
        values = np.random.default_rng(self.comm.rank).uniform(-0.5, 0.5, (2, self.size))
        return (values + np.copysign(0.5, values)).astype(np.float32)

    def as_vec(self, row: Array) -> PETSc.Vec:
        """A Vec over this very memory, for operations entry by entry."""
        vec: Any = PETSc.Vec()
        self.vecs.append(vec.createWithArray(row, comm=PETSc.COMM_SELF))
        return self.vecs[-1]

    def new_row(self) -> Array:
        """The memory of a Vec of this rank's own."""
        vec: Any = PETSc.Vec()
        self.vecs.append(vec.createSeq(self.size, comm=PETSc.COMM_SELF))
        return self.vecs[-1].array

    def new_vec(self) -> PETSc.Vec:
        """A Vec of the solution's own kind, which callbacks can take."""
        self.vecs.append(self.template.duplicate())
        return self.vecs[-1]

    @functools.cached_property
    def _operands(self) -> tuple[Any, Any]:
        return self.as_vec(self.spare), self.as_vec(self.spare)

    def axpy(self, y: Array, factor: complex, x: Array) -> None:
        """PETSc's takes one pass, where NumPy's takes two."""
        changed, added = self._operands
        changed.placeArray(y)
        added.placeArray(x)
        changed.axpy(factor, added)
        changed.resetArray()
        added.resetArray()

    def whole(self, part: Array) -> Array:
        """A copy of all entries, on every rank. For small systems."""
        whole = np.zeros(self.global_size, part.dtype)
        whole[self.first : self.first + self.size] = part
        return self.ranks.sum(whole)

    def destroy(self) -> None:
        # Left to Python, parallel objects would wait for PETSc's garbage collection.
        for vec in self.vecs:
            vec.destroy()
