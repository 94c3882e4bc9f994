"""The ranks that share a loop: which they are, what they must agree on, and their one reduction."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .._space.entries import Array
from .._space.ranks import Ranks


class SharedRanks(Ranks):
    """The sums of a sweep ride on the method's next reduction, if it makes one."""

    _waiting: Array | None = None

    def carry(self, values: Array) -> None:
        """They are summed in place, at the latest by `deliver`.

        If the first is not 0 on some rank, the method gets NaN for its sums on all of them.
        """
        self._waiting = values

    def deliver(self) -> None:
        if self._waiting is not None and self.parallel:
            self.sum(np.zeros(0))
        self._waiting = None

    def sum(self, values: Array) -> Array:
        waiting, self._waiting = self._waiting, None
        if waiting is None or not self.parallel:
            return super().sum(values)
        both = super().sum(np.concatenate((waiting, values)))  # whose first entry is never NaN
        waiting[:] = both[: len(waiting)].real
        values[:] = np.nan if waiting[0] else both[len(waiting) :]
        return values

    def agree(self, error: Exception | None, settings: dict[str, Any] | None = None) -> None:
        """Raise on every rank what any has found, or that their settings differ."""
        found = self.comm.allgather((error, settings)) if self.parallel else [(error, settings)]
        for fault, _ in found:
            if fault is not None:
                raise fault
        for rank, (_, theirs) in enumerate(found):
            for name, value in (theirs or {}).items():
                if value != (first := (found[0][1] or {})[name]):
                    raise ValueError(
                        f"{name} must be the same on every rank, but is {first} on rank 0 "
                        f"and {value} on rank {rank}"
                    )


def communicators(comm: Any, of_fields: list[Any]) -> list[Any]:
    """They are mpi4py's, with the caller's own first. There is none in a serial program."""
    if comm is None:
        return of_fields
    if not hasattr(comm, "tompi4py") and not hasattr(comm, "Allreduce"):
        raise TypeError(f"comm must be a communicator of mpi4py or PETSc, not {comm!r}")
    return [comm.tompi4py() if hasattr(comm, "tompi4py") else comm, *of_fields]


def started() -> Any:
    """The module with COMM_WORLD and COMM_SELF, if the program has already started MPI."""
    mpi, petsc = sys.modules.get("mpi4py.MPI"), sys.modules.get("petsc4py.PETSc")
    if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized():
        return mpi
    return petsc if petsc is not None and petsc.Sys.isInitialized() else None
