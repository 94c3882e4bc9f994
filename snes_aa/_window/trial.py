"""A point that may become the newest iterate, and the one pass that measures it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._host import events
from .._host.layout import DTYPE, Array, dot
from .rows import Rows

_FIRST = 4  # of the sums: rᴴr, xᴴx, ΔxᴴΔx and Δrᴴr come before the products with ΔR


class Norms(NamedTuple):
    residual: float
    x: float = 0.0
    step: float = 0.0


class Trial:
    """Writes the differences to (x, r) into a slot, and takes all products in one reduction.

    The newest iterate is left as it was, so that the trial can be rejected.
    """

    __slots__ = "_end", "_outer", "_rows", "_unit", "norms", "r", "refresh", "slot", "sums", "x"

    def __init__(
        self,
        rows: Rows,
        x: Array,
        r: Array,
        step: Array | None,  # receives x − x_old; without it, only ‖r‖ is taken
        x_old: Array,
        slot: int | None,
        delta_rs: Array,  # the rows that the products are taken with
        refresh: bool,  # whether ΔRᴴr is wanted too
        unit: float,
        passengers: Array | None,  # summed in place, by the same reduction
    ) -> None:
        self.x, self.r, self.slot, self.refresh = x, r, slot, refresh
        self._rows, self._unit, self._outer = rows, unit, step is not None
        self._end = _FIRST + len(delta_rs)
        layout = rows.layout
        delta_r, delta_g = (r, x) if slot is None else rows.pairs[slot]  # unused without a slot
        delta_x = delta_g if step is None else step
        events.HISTORY.begin()
        sums = layout.sweep(self._block, x, r, x_old, rows.r, delta_x, delta_r, delta_g, delta_rs)
        events.HISTORY.end()
        if passengers is None:
            self.sums: Array = layout.ranks.sum(sums)
        else:
            both = layout.ranks.sum(np.append(sums, passengers))
            self.sums = sums = both[: len(sums)]
            passengers[:] = both[len(sums) :]
        rr, xx, ss = sums[:3].tolist()
        norm = layout.root(rr.real, r)
        if step is None:
            self.norms = Norms(norm)
        else:
            x_norm = layout.root(xx.real, x) if xx else 0.0
            self.norms = Norms(norm, x_norm, 0.0 if x_old is x else layout.root(ss.real, step))

    def _block(
        self,
        scratch: Array,
        x: Array,
        r: Array,
        x_old: Array,
        r_old: Array,
        delta_x: Array,
        delta_r: Array,
        delta_g: Array,
        delta_rs: Array,
    ) -> Array:
        rows, end = self._rows, self._end
        sums = np.zeros(2 * end - _FIRST if self.refresh else end, DTYPE)
        if self._outer or self.slot is not None:
            np.subtract(x, x_old, delta_x)
        if self._outer:
            sums[1] = dot(x, x)
            sums[2] = dot(delta_x, delta_x)
        sums[0] = dot(r, r)
        if self.slot is not None:
            sums[3] = rows.subtract(scratch, r, r_old, delta_x, delta_r, delta_g)
            rows.products(delta_rs, delta_r, sums[_FIRST:end], scratch, self._unit)
        if self.refresh:
            rows.products(delta_rs, r, sums[end:], scratch, self._unit)
        return sums

    def column(self) -> tuple[Array, complex]:
        """ΔRᴴΔr and Δrᴴr."""
        return self.sums[_FIRST : self._end], self.sums.item(3)

    def right(self) -> Array:
        """ΔRᴴr, if that was asked for."""
        return self.sums[self._end :]
