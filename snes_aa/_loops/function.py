"""`fixed_point`: the same loop, around a function that returns its result."""

from __future__ import annotations

import numbers
from typing import Any, Callable

import numpy as np

from .accelerator import Accelerator, ConvergenceError
from .fields import VecField, describe, wrap
from .ranks import started

_OF_SWEEPS = "rtol", "atol", "max_it", "test"


class _OwnLoop(Accelerator):
    """We write the fields ourselves, so a sweep that changes none has found a fixed point."""

    def __init__(self, fields: list[Any], **keywords: Any) -> None:
        super().__init__(fields, **keywords)
        self._writes = None

    def solve(self, g: Callable[[], Any], store: Callable[[Any], None], **keywords: Any) -> None:
        """An exception is raised only after the sweep's reduction, which tells the other ranks."""
        error, is_final, was_plain = None, False, False
        try:
            for number in self.sweeps(**keywords):
                has_raised = number > 1 and self._sweep.is_rejected
                if has_raised and self._state.ranks.any(is_final or was_plain):
                    self._raise(error)
                # The plain loop's turn is of no concern to the caller once it is known to diverge.
                run = self._race.run
                was_plain = bool(run and run.is_on_plain_path and self._method.is_stable)
                error, is_final = _attempt(g, store)
                if error is not None:
                    self.reject()
        except ConvergenceError:
            if self._sweep.is_rejected:
                self._raise(error)
            raise

    def _raise(self, error: Exception | None) -> None:
        self._state.ranks.held = error
        if self._state.ranks.parallel:
            self._state.ranks.raise_together()
        elif error is not None:
            raise error


def _attempt(g: Callable[[], Any], store: Callable[[Any], None]) -> tuple[Exception | None, bool]:
    """The exception if there is one, and whether another point would not help."""
    try:
        result = g()
    except Exception as error:
        return error, False
    try:
        store(result)
    except (TypeError, ValueError) as error:
        return error, True
    return None, False


def fixed_point(g: Callable[[Any], Any], x0: Any, **keywords: Any) -> Any:
    """The solution of x = g(x), by Anderson acceleration from x0.

    >>> snes_aa.fixed_point(np.cos, 1.0, rtol=1e-10)

    x0 is a number, an array, a Vec, or a list or tuple of them. g takes one such value and returns
    one. The result has that form too, and x0 is left alone. The keywords are those of `Accelerator`
    and of its `sweeps`. An `Exception` from g rejects an accelerated point. From a step of the
    plain loop it reaches the caller.
    """
    is_list = isinstance(x0, (list, tuple))
    given = list(x0) if is_list else [x0]
    fields = [_copy(value) for value in given]
    if all(isinstance(value, numbers.Number) for value in given) and (mpi := started()):
        keywords.setdefault("comm", mpi.COMM_SELF)  # a number is never distributed

    def value(parts: list[Any]) -> Any:
        pairs = zip(parts, given)
        parts = [p.item() if isinstance(x, numbers.Number) else _copy(p) for p, x in pairs]
        if not is_list:
            return parts[0]
        return x0._make(parts) if hasattr(x0, "_make") else type(x0)(parts)

    def store(result: Any) -> None:
        if is_list and not (hasattr(result, "__len__") and len(result) == len(fields)):
            raise ValueError(
                f"g must return {len(fields)} values, as x0 has, not {describe(result)}"
            )
        for field, part in zip(fields, result if is_list else [result]):
            _assign(field, part)

    of_sweeps = {name: keywords.pop(name) for name in _OF_SWEEPS if name in keywords}
    _OwnLoop(fields, **keywords).solve(lambda: g(value(fields)), store, **of_sweeps)
    return value(fields)


def _copy(value: Any) -> Any:
    """Integers become floating-point numbers. A Vec's copy has its ghosts up to date."""
    if isinstance(field := wrap(value), VecField):
        copy = value.duplicate()
        VecField(copy).write(field.read())
        return copy
    if not isinstance(value, (numbers.Number, np.ndarray, list, tuple)):
        raise TypeError(
            f"x0 must be a number, an array, a Vec, or a list or tuple of them, "
            f"not {describe(value)}"
        )
    array = np.array(value)
    return array.astype(float) if array.dtype.kind in "biu" else array


def _assign(holder: Any, result: Any) -> None:
    field, source = wrap(holder), wrap(result)
    assert field is not None
    own, values = field.read(), np.asarray(result) if source is None else source.read()
    if values.dtype.kind not in "biufc":
        raise TypeError(f"g must return numbers in the form of x0, not {describe(result)}")
    if values.shape != own.shape:
        raise ValueError(f"g has returned the shape {values.shape}, where x0 has {own.shape}")
    if values.dtype.kind == "c" and own.dtype.kind != "c":
        raise TypeError("g has returned complex numbers, so x0 must be complex too")
    del own  # a Vec lends its array to one reader or writer at a time
    field.write(values.ravel())
