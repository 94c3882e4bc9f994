"""Keeps the ranks in step: one kind of reduction, which also spreads exceptions."""

from __future__ import annotations

import math
import sys
import threading
import traceback
from typing import Any

import numpy as np

_TIMEOUT = 10.0  # seconds


class End(Exception):
    """Ends a solve with a reason of PETSc's. Every rank raises it at the same point."""

    def __init__(self, reason: int) -> None:
        super().__init__(reason)
        self.reason = reason


class Stop(End):
    """A callback has set the reason, so no method may overrule it."""


class Failure(End):
    """A method may catch it, and try something else. PETSc has these numbers in every version."""

    LINEAR_SOLVE, NAN, LINE_SEARCH, INNER, LOCAL_MIN, DTOL = -3, -4, -6, -7, -8, -9


def require_finite(*norms: float) -> None:
    for norm in norms:
        if not math.isfinite(norm):
            raise Failure(Failure.NAN)


class Ranks:
    """A callback may raise on some ranks only. Were they to leave, the others would wait forever.

    So such a rank holds its exception and puts NaN into the next reduction. Ranks that see NaN
    compare notes, and all raise together. That costs nothing while all goes well.
    """

    def __init__(self, comm: Any = None, is_debugging: bool = False) -> None:
        """`comm` is mpi4py's. Without one there is only this process, and MPI is not started."""
        self.comm, self._is_debugging = comm, is_debugging
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.parallel = self.size > 1
        self._mpi: Any = sys.modules.get("mpi4py.MPI")
        self.held: BaseException | None = None
        self._alarm: threading.Timer | None = None

    def sum(self, values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        """One global reduction, in place."""
        if self.parallel:
            if self.held is not None:
                values[0] = np.nan
            self.comm.Allreduce(self._mpi.IN_PLACE, values)
            first = values.item(0)
            if first != first:
                self.raise_together()
        return values

    def max(self, *values: Any) -> list[float]:
        """One global reduction. NaN on any rank gives infinity."""
        found = [float(value) if value == value else math.inf for value in values]
        if not self.parallel:
            return found
        array = np.array(found)
        self.comm.Allreduce(self._mpi.IN_PLACE, array, self._mpi.MAX)
        return array.tolist()

    def any(self, holds: bool) -> bool:
        return bool(self.sum(np.array([holds], float))[0]) if self.parallel else holds

    def sum_on_node(self, value: int) -> int:
        """Sum over the ranks that share this one's memory."""
        node: Any = self.comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        total: int = node.allreduce(value)
        node.Free()
        return total

    def check(self) -> None:
        """Raise on every rank if any of them holds an exception."""
        if self.parallel:
            self.sum(np.zeros(1))

    def hold(self, error: BaseException) -> None:
        if not self.parallel:
            raise error
        if self.held is None:
            self.held = error
            # The others never arrive if they wait for this rank inside the callback itself.
            self._alarm = threading.Timer(_TIMEOUT, self._give_up, (error,))
            self._alarm.daemon = True
            self._alarm.start()
            if self._is_debugging and not isinstance(error, Stop):
                self._report(error)  # its checks may end the job before the alarm does

    def raise_together(self) -> None:
        """Raise on every rank what one of them holds, if one does."""
        held, self.held = self.held, None
        rank = self.comm.allreduce(
            self.comm.size if held is None else self.comm.rank, self._mpi.MIN
        )
        if rank == self.comm.size:
            return
        mine = repr(held), held.reason if isinstance(held, Stop) else 0
        description, reason = self.comm.bcast(mine, root=rank)
        if self._alarm is not None:
            self._alarm.cancel()
            self._alarm.join()
            self._alarm = None  # it holds the exception
        if reason:
            raise Stop(reason)
        if held is not None:
            raise held
        raise RuntimeError(f"a callback raised {description} on rank {rank}")

    def _give_up(self, error: BaseException) -> None:
        """In production the others may just be slow, so only a debugging job is ended."""
        if self._is_debugging:
            self.comm.Abort(1)
        self._report(error)

    def _report(self, error: BaseException) -> None:
        lines = traceback.format_exception(type(error), error, error.__traceback__)
        heading = (
            f"snes_aa: a callback raised on rank {self.comm.rank}, which waits for the others."
        )
        print(heading, "".join(lines), sep="\n", file=sys.stderr, flush=True)
