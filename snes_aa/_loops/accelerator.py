"""Hands each point of a method to the caller's loop, and reads back what a sweep has made of it."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._methods.fixed_point import FixedPoint
from .._methods.protocol import Move
from .._methods.record import Record
from .._options import table
from .._space.arrays import ArrayVector, Slices
from .._space.entries import Array
from .._space.ranks import Failure
from .methods import Textbook
from .state import Bounds, State, per_field

_SHORTENINGS = 20  # in a row, before a NaN ends the solve


class ConvergenceError(RuntimeError):
    """Raised on every rank by `Accelerator.sweeps`. The fields then hold the best iterate.

    >>> try:
    ...     for _ in accelerator.sweeps(max_it=50):
    ...         sweep()
    ... except snes_aa.ConvergenceError:
    ...     accelerator.reset()  # and try a shorter time step
    """


class Accelerator:
    """Anderson acceleration for a Picard, staggered or partitioned loop that you keep.

    >>> accelerator = snes_aa.Accelerator([u, p])  # once, outside the loop over time
    >>> for _ in accelerator.sweeps(rtol=1e-6):
    ...     solve_for_p()  # your sweep, which writes the fields in place
    ...     solve_for_u()

    A sweep must depend on the fields alone: commit any history after the loop, not in it.

    fields   one or a list: NumPy arrays, Vecs, or Functions of DOLFINx or Firedrake
    method   in the paper's notation, such as "AAoptD(20,AA(1))"; the default needs no tuning
    bounds   (lower, upper), each None, a number or a field, or a list with one for each field
    comm     the ranks over which arrays are distributed; other fields bring their own
    monitor  print a line for each sweep

    `records` holds a `Record` for each sweep of the last solve.
    """

    def __init__(
        self,
        fields: Any,
        *,
        method: str | None = None,
        bounds: tuple[Any, Any] | None = None,
        comm: Any = None,
        monitor: bool = False,
    ) -> None:
        self._state = state = State(
            list(fields) if isinstance(fields, (list, tuple)) else [fields], comm
        )
        self._bounds = None if bounds is None else Bounds(state, bounds)
        self._method: FixedPoint | Textbook
        if method is None:
            self._method = FixedPoint(state.space, Slices(state.ranks, state.slices))
        else:
            self._method = Textbook(
                state.space, table.parse("method", str(method), "keyword method")
            )
        self._monitor = table.parse("monitor", str(monitor), "keyword monitor")
        vectors = np.empty((7, state.space.size), state.space.dtype)
        self._x, self._g, self._r, self._point, self._best = vectors[:5]
        self._finite, self._plain = vectors[5:]  # the last x whose g was finite, and that g
        self._operands: Any = ArrayVector(self._point), ArrayVector(self._r)
        self.records: list[Record] = []

    def reset(self) -> None:
        """Forget the earlier time steps, as after a rejected one."""
        self._method.forget()

    def sweeps(
        self,
        rtol: float | Sequence[float] = 1e-8,
        atol: float | Sequence[float] = 0.0,
        max_it: int = 1000,
    ) -> Iterator[int]:
        """Yields 1, 2, … until every field has ‖g(x) − x‖ ≤ max(atol, rtol·‖g(x)‖).

        Each tolerance may be a list, with one for each field. The fields are then as the last
        sweep left them. A `break` counts as convergence. After `max_it` sweeps, or a NaN that
        shorter steps do not get round, it raises `ConvergenceError`.
        """
        count = len(self._state.fields)
        tolerances = _tolerances(rtol, count, "rtol"), _tolerances(atol, count, "atol")
        if not (isinstance(max_it, numbers.Integral) and max_it >= 1):
            raise ValueError(f"max_it must be an integer, 1 or more, not {max_it!r}")
        return self._sweeps(*tolerances, max_it)

    def _sweeps(self, rtol: Array, atol: Array, max_it: int) -> Iterator[int]:
        self._begin()
        step = self._method.last
        least, units, failures = math.inf, np.zeros(len(rtol)), 0
        for sweep in range(1, max_it + 1):
            self._write(self._point)
            yield sweep
            with np.errstate(all="ignore"):  # the norms reveal what is not finite
                residuals, sizes = self._advance()
                self._record(sweep, step, residuals)
                if not np.isfinite(residuals + sizes).all():
                    failures += 1
                    step = self._shorten(sweep, failures, residuals + sizes)
                    continue
                allowed = np.maximum(atol, rtol * sizes)
                if (residuals <= allowed).all():
                    return
                units = np.where(units, units, sizes)
                norm = float(np.linalg.norm(residuals / np.where(units, units, 1.0)))
                if norm < least or sweep == 1:
                    least, self._best[:], excess = norm, self._x, (residuals, allowed)
                self._finite[:], self._plain[:] = self._x, self._g
                step, failures = self._method.last, 0
        worst = int(np.argmax(np.where(excess[0] > excess[1], excess[0] / (excess[1] + 1e-300), 0)))
        raise self._failure(
            f"field {worst} has not converged in max_it = {max_it} sweeps: at the best iterate "
            f"its residual is {excess[0][worst]:.2e}, and {excess[1][worst]:.2e} is allowed"
        )

    def _begin(self) -> None:
        state, point = self._state, self._point
        self.records = []
        self._refuse_resized(state.ranks.max(state.read(point))[0])
        if self._bounds is not None:
            self._bounds.renew()
        self._best[:] = point
        self._method.begin(self._operands[0])

    def _write(self, point: Array) -> None:
        if self._bounds is not None:
            self._bounds.project(point)
        self._x[:] = point
        self._state.write(point)

    def _advance(self) -> tuple[Array, Array]:
        """Give the sweep's result to the method. Returns each field's ‖g − x‖ and ‖g‖."""
        state, count = self._state, len(self._state.fields)
        resized = np.zeros(1 + count)
        resized[state.read(self._g)] = 1
        r = np.subtract(self._x, self._g, self._r)
        sums = np.concatenate((resized, state.norms_squared(r), state.norms_squared(self._g)))
        state.ranks.carry(sums)
        with contextlib.suppress(Failure):
            self._method.advance(*self._operands)
        state.ranks.deliver()
        self._refuse_resized(int(np.flatnonzero(sums[: 1 + count]).max()))
        residuals, sizes = np.sqrt(sums[1 + count :].reshape(2, count))
        return residuals, sizes

    def _refuse_resized(self, number: float) -> None:
        if number:
            raise ValueError(f"field {number - 1:.0f} has been resized: make a new Accelerator")

    def _shorten(self, sweep: int, failures: int, norms: Array) -> Move:
        """Halve the step, and next the plain one: an accelerated one may leave the domain."""
        field = np.flatnonzero(~np.isfinite(norms))[0]
        if sweep == 1:
            raise self._failure(f"field {field} has NaN or Inf from the first sweep")
        if failures > _SHORTENINGS:
            raise self._failure(f"field {field} has NaN or Inf, however short the step")
        if isinstance(self._method, Textbook):
            self._method.abandon_step()
        self._point[:] = (self._finite + (self._plain if failures == 2 else self._x)) / 2
        return Move(beta=0.5, note="shortened the step")

    def _failure(self, message: str) -> ConvergenceError:
        self._state.write(self._best)
        self.reset()
        return ConvergenceError(message)

    def _record(self, sweep: int, step: Move, residuals: Array) -> None:
        shown = "fields " + " ".join(f"{norm:.3e}" for norm in residuals)
        note = ", ".join(filter(None, (step.note, shown)))
        record = Record(sweep, step.window, step.beta, step.gain, step.condition, sweep, 1.0, note)
        record.residuals = tuple(residuals.tolist())
        self.records.append(record)
        if self._monitor and self._state.ranks.rank == 0:
            print(record, flush=True)


def _tolerances(value: Any, count: int, name: str) -> Array:
    values = per_field(value.tolist() if isinstance(value, np.ndarray) else value, count, name)
    if not all(isinstance(each, numbers.Real) and 0 <= float(each) < math.inf for each in values):
        raise ValueError(
            f"{name} must be a finite number, 0 or more, or a list of those: {value!r}"
        )
    return np.array(values, float)
