"""Hands each point to the caller's loop, and reads back what a sweep has made of it."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Generator, Iterator, Sequence
from typing import Any, Callable, TypeVar

import numpy as np

from .._methods.fixed_point import WINDOW
from .._methods.protocol import Move
from .._methods.record import Record
from .._options import table
from .._space.entries import Array
from .bounds import Bounds
from .caller import loop_can_be_left
from .methods import Default, Textbook
from .race import Race
from .state import State
from .stopping import TESTS, CallersTest, ResidualTest
from .sweep import Sweep
from .writes import PROBES, Writes, not_written

_Result = TypeVar("_Result")
_CHECK = Move(note="checked that the sweep writes the fields")
_REPELS = (
    ". The loop moves away from the nearest fixed point, which repels it. "
    'To accept such a point, pass root="any"'
)


class ConvergenceError(RuntimeError):
    """Raised on every rank by `Accelerator.sweeps` and by `fixed_point`.

    The fields of an `Accelerator` then hold the best iterate.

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
    m        the default method's window, 50 unless given; it holds 2m + 14 copies of the fields
    root     "stable", the default, keeps to the plain loop's branch; "any" takes any fixed point
    method   in the paper's notation, such as "AAoptD(20,AA(1))"; the default needs no tuning
    bounds   (lower, upper), each None, a number or a field, or a list with one for each field
    comm     the ranks that share the arrays, needed under MPI; other fields bring their own
    monitor  print a line for each sweep

    `records` holds a `Record` for each sweep of the last solve.
    """

    def __init__(
        self,
        fields: Any,
        *,
        m: int | None = None,
        root: str | None = None,
        method: str | None = None,
        bounds: tuple[Any, Any] | None = None,
        comm: Any = None,
        monitor: bool = False,
    ) -> None:
        self._state = state = State(fields if isinstance(fields, (list, tuple)) else [fields], comm)

        def parts() -> tuple[Default | Textbook, Bounds | None, bool]:
            limits = None if bounds is None else Bounds(state, bounds)
            return _method(state, m, root, method), limits, _keyword("monitor", monitor)

        self._method, self._bounds, self._monitor = self._on_all_ranks(
            parts, lambda _: {"m": m, "root": root, "method": method}
        )
        self._race, self._sweep = Race(state, self._method), Sweep(state)
        self._writes: Writes | None = Writes(state)
        self._rejects: bool | None = None  # None between sweeps
        self.records: list[Record] = []

    def reset(self) -> None:
        """Forget the earlier time steps, as after a rejected one."""
        self._method.forget()

    def reject(self) -> None:
        """Say that this sweep could not be done at its point. One rank's call counts for all.

        The next sweep starts nearer to the plain step.
        """
        if self._rejects is None:
            raise RuntimeError("reject() must be called inside a loop over sweeps()")
        self._rejects = True

    def sweeps(
        self,
        rtol: float | Sequence[float] | None = None,
        atol: float | Sequence[float] | None = None,
        max_it: int = 1000,
        test: str = "residual",
    ) -> Iterator[int]:
        """Yields 1, 2, … until every field has ‖g(x) − x‖ ≤ max(atol, rtol·‖g(x)‖).

        By default rtol is 1e-8 and atol is 0. Each may be a list, with one for each field. With
        test="error" they apply to an estimate of ‖x − x*‖ instead. The fields are then as the last
        sweep left them. A `break` counts as convergence; if you give no tolerance, a loop that has
        one goes on while the residual falls. After `max_it` sweeps, or if shorter steps do not get
        round a NaN or a rejection, it raises `ConvergenceError`.
        """
        is_open = rtol is None and atol is None and test == "residual"
        is_callers = self._state.ranks.any(is_open and loop_can_be_left(sys._getframe(1)))

        def stopping() -> ResidualTest:
            if not (isinstance(max_it, numbers.Integral) and max_it >= 1):
                raise ValueError(f"max_it must be an integer, 1 or more, not {max_it!r}")
            if not (isinstance(test, str) and test in TESTS):
                raise ValueError(f'test must be "residual" or "error", not {test!r}')
            return (CallersTest if is_callers else TESTS[test])(self._state, rtol, atol)

        def settings(made: ResidualTest) -> dict[str, Any]:
            return dict(rtol=made.rtol.tolist(), atol=made.atol.tolist(), max_it=max_it, test=test)

        return self._solve(self._on_all_ranks(stopping, settings), max_it)

    def _on_all_ranks(
        self, make: Callable[[], _Result], settings: Callable[[_Result], dict[str, Any]]
    ) -> _Result:
        """What one rank refuses, all must refuse, or the others would wait for it."""
        try:
            made = make()
        except (TypeError, ValueError) as error:
            self._state.ranks.agree(error)
            raise
        self._state.ranks.agree(None, settings(made))
        return made

    def _solve(self, test: ResidualTest, max_it: int) -> Iterator[int]:
        race, sweep = self._race, self._sweep
        self._begin(test)
        while (run := race.run) is not None and len(self.records) < max_it:
            move, is_on_plain_path = run.move, run.is_on_plain_path
            yield from self._run_sweep(run.point)
            with np.errstate(all="ignore"):  # the norms reveal what is not finite
                sweep.measure(test.vectors(sweep))
                race.advance(sweep)
                values = test.values(sweep) if sweep.is_finite else sweep.residuals
                self._record(move, test.name, values)
                is_met = sweep.is_finite and self._meets(test, values, is_on_plain_path, max_it)
            if is_met:
                if (yield from self._confirm(is_on_plain_path)):
                    if run is race.plain:
                        self.reset()  # the method's history has not led here
                    return
                race.accelerated.retreat()
            race.pass_on()
        raise self._failure(test, max_it)

    def _begin(self, test: ResidualTest) -> None:
        start, self.records = self._sweep.g, []
        self._excess = np.full(self._state.count, math.inf), test.atol  # at the best iterate
        fault = self._state.read(start) or (self._bounds.renew() if self._bounds else None)
        self._state.ranks.agree(fault)
        with np.errstate(all="ignore"):
            self._race.begin(start, test.floors)
        if self._writes:
            self._writes.begin()

    def _run_sweep(self, point: Array) -> Iterator[int]:
        if self._bounds:
            self._bounds.project(point)
        self._state.write(point)
        self._sweep.x[:], self._rejects = point, False
        yield len(self.records) + 1
        with np.errstate(all="ignore"):
            self._sweep.read(self._rejects)
        self._rejects = None

    def _meets(
        self, test: ResidualTest, values: Array, is_on_plain_path: bool, max_it: int
    ) -> bool:
        allowed = test.allowed(self._sweep, is_on_plain_path)
        if self._race.best_residuals is self._sweep.residuals:
            self._excess = values, allowed
        is_last = len(self.records) == max_it
        return bool((values <= allowed).all()) and test.is_final(self._sweep, is_last)

    def _confirm(self, is_on_plain_path: bool) -> Generator[int, None, bool]:
        """Whether the last sweep was really done. One that was not would pass any test."""
        sweep = self._sweep
        if self._writes is None:
            return True
        suspects = self._writes.suspects(sweep, is_first=len(self.records) == 1)
        if not (suspects or (sweep.is_idle and not is_on_plain_path)):
            return True
        x, g = sweep.x.copy(), sweep.g.copy()
        for change in PROBES if suspects else PROBES[:1]:
            yield from self._probe(np.where(x == 0, change, x * (1 - change)))
            suspects = [fields for fields in suspects if not sweep.residuals[fields].any()]
            if not (suspects or sweep.is_idle):
                yield from self._probe(x)  # so that all that the sweep computes belongs to x
                self._writes.trust()
                return sweep.is_finite
        self._state.write(g)
        if suspects:
            self.reset()
            raise not_written(suspects[0], self._state.count)
        return False

    def _probe(self, point: Array) -> Iterator[int]:
        yield from self._run_sweep(point)
        sweep = self._sweep
        with np.errstate(all="ignore"):
            sweep.measure([])
            sweep.complete()
        self._record(_CHECK, ResidualTest.name, sweep.residuals)

    def _failure(self, test: ResidualTest, max_it: int) -> ConvergenceError:
        race = self._race
        message = race.accelerated.failure
        if not message:
            values, allowed = self._excess
            worst = int(np.argmax(np.where(values > allowed, values / (allowed + 1e-300), 0)))
            message = (
                f"field {worst} has not converged in max_it = {max_it} sweeps: at the best iterate "
                f"its {test.quantity} is {values[worst]:.2e}, and {allowed[worst]:.2e} is allowed"
            )
        message += _REPELS * race.accelerated.is_repelled()
        self._state.write(race.best)
        self.reset()
        return ConvergenceError(message)

    def _record(self, move: Move, name: str, values: Array) -> None:
        number, figures = len(self.records) + 1, tuple(values.tolist())
        shown = name + " %.3e" * len(figures) % figures
        note = f"{move.note}, {shown}" if move.note else shown
        record = Record(number, *move[:4], number, 1.0, note)
        record.residuals = figures
        self.records.append(record)
        if self._monitor and self._state.ranks.rank == 0:
            print(record, flush=True)


def _keyword(name: str, value: object) -> Any:
    parsed = table.parse(name, str(value), f"keyword {name}")
    if name == "monitor" and isinstance(parsed, str):  # only a SNES has viewers
        raise ValueError(f"keyword monitor: {value!r} is not allowed. It takes true or false")
    return parsed


def _method(
    state: State, m: int | None, root: str | None, method: str | None
) -> Default | Textbook:
    chosen = None if root is None else _keyword("root", root)
    if method is None:
        return Default(state, WINDOW if m is None else _keyword("m", m), chosen or "stable")
    if m is not None or chosen == "stable":
        name = "m" if m is not None else 'root="stable"'
        raise ValueError(
            f"{name} belongs to the default method. A method of the paper has its window in its "
            "name, and takes any root"
        )
    return Textbook(state, _keyword("method", method))
