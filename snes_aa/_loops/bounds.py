"""The bounds on the fields."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from .._space.entries import Array
from .fields import KINDS, Field, describe, wrap
from .state import State, per_field


class Bounds:
    """They are read anew for each solve, since a lower bound is often the last step's field.

    A rank may have none while others have some. Nothing here communicates.
    """

    def __init__(self, state: State, bounds: Any) -> None:
        self._state = state
        if not (isinstance(bounds, (tuple, list)) and len(bounds) == 2):
            raise ValueError(f"bounds must be a pair (lower, upper), not {bounds!r}")
        self._given = [
            [_bound(each, number, none) for number, each in enumerate(side)]
            for side, none in zip(
                (per_field(side, state.count, "a bound") for side in bounds), (-math.inf, math.inf)
            )
        ]
        self._limits = np.empty((2, state.space.size))
        if fault := self.renew():
            raise fault

    def renew(self) -> Exception | None:
        """Returns the fault, if they have one."""
        state = self._state
        for number, (entries, dtype) in enumerate(zip(state.slices, state.dtypes)):
            limits = self._limits[:, entries]
            for limit, side, inwards in zip(limits, self._given, (1, -1)):
                bound = side[number]
                values = bound.read().real.ravel() if isinstance(bound, Field) else bound
                if isinstance(bound, Field) and len(values) != len(limit):
                    return ValueError(f"a bound of field {number} has another size than the field")
                limit[:] = values
                _round(limit, np.finfo(dtype).dtype, inwards)
            if not (limits[0] <= limits[1]).all():
                return ValueError(
                    f"the bounds of field {number} are crossed: lower > upper, or NaN, or no "
                    f"{dtype} lies between them"
                )
        return None

    def project(self, x: Array) -> None:
        lower, upper = self._limits
        np.clip(x.real, lower, upper, out=x.real)


def _bound(given: Any, number: int, none: float) -> Any:
    if given is None or isinstance(given, numbers.Real):
        return none if given is None else given
    if (field := wrap(given)) is None:
        raise TypeError(f"a bound of field {number} is {describe(given)}, not a number or {KINDS}")
    return field


def _round(limit: Array, dtype: np.dtype[Any], direction: int) -> None:
    """To a number that the field can hold, so that writing a point cannot take it outside."""
    if dtype.itemsize < limit.itemsize:
        with np.errstate(over="ignore", invalid="ignore"):
            rounded = limit.astype(dtype)
            is_outside = direction * (rounded - limit) < 0
            inside = np.nextafter(rounded, dtype.type(direction * math.inf))
        limit[:] = np.where(is_outside, inside, rounded)
