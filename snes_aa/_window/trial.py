"""A point that may become the newest iterate, and the one pass that measures it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import events
from .._host.layout import DTYPE, IS_COMPLEX, Array, dot
from .rows import R, Rows

_FIRST = 4  # of the sums: rᴴr, xᴴx, ΔxᴴΔx and Δrᴴr come before the products with ΔR


class Norms(NamedTuple):
    residual: float
    x: float = 0.0
    step: float = 0.0


class Trial:
    """Writes the differences to (x, r) into a slot, and takes their products.

    The newest iterate is left as it was, so that the trial can be rejected.
    """

    __slots__ = "column", "norms", "right", "slot"

    norms: Norms
    slot: int | None
    column: tuple[Array, complex]  # ΔRᴴΔr and Δrᴴr
    right: Array | None  # ΔRᴴr, if that was asked for

    def keep(self) -> None:
        """Make (x, r) the newest iterate."""
        raise NotImplementedError


class ArrayTrial(Trial):
    """In one pass over the arrays, and one reduction."""

    __slots__ = "_end", "_outer", "_r", "_refresh", "_rows", "_unit", "_x"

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
        self._x, self._r, self.slot, self._refresh = x, r, slot, refresh
        self._rows, self._unit, self._outer = rows, unit, step is not None
        self._end = _FIRST + len(delta_rs)
        layout = rows.layout
        delta_r, delta_g = (r, x) if slot is None else rows.pairs[slot]  # unused without a slot
        delta_x = delta_g if step is None else step
        events.HISTORY.begin()
        sums = layout.sweep(self._block, x, r, x_old, rows.r, delta_x, delta_r, delta_g, delta_rs)
        events.HISTORY.end()
        if passengers is None:
            sums = layout.ranks.sum(sums)
        else:
            both = layout.ranks.sum(np.append(sums, passengers))
            sums = both[: len(sums)]
            passengers[:] = both[len(sums) :]
        rr, xx, ss, along_r = sums[:_FIRST].tolist()
        self.column = sums[_FIRST : self._end], along_r
        self.right = sums[self._end :] if refresh else None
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
        sums = np.zeros(2 * end - _FIRST if self._refresh else end, DTYPE)
        if self._outer or self.slot is not None:
            np.subtract(x, x_old, delta_x)
        if self._outer:
            sums[1] = dot(x, x)
            sums[2] = dot(delta_x, delta_x)
        sums[0] = dot(r, r)
        if self.slot is not None:
            sums[3] = rows.subtract(scratch, r, r_old, delta_x, delta_r, delta_g)
            rows.products(delta_rs, delta_r, sums[_FIRST:end], scratch, self._unit)
        if self._refresh:
            rows.products(delta_rs, r, sums[end:], scratch, self._unit)
        return sums

    def keep(self) -> None:
        self._rows.x[:], self._rows.r[:] = self._x, self._r


class VecTrial(Trial):
    """For short Vecs on one rank. There calls are all, and PETSc's are the cheaper."""

    __slots__ = ("_vecs",)

    def __init__(
        self, rows: Rows, x: PETSc.Vec, r: PETSc.Vec, step: PETSc.Vec, slot: int, delta_rs: Array
    ) -> None:
        self.slot, self.right = slot, None
        (delta_r, delta_g), (r_old, x_old) = rows.vecs[slot], rows.vecs[-1]
        self._vecs = x, r, x_old, r_old
        events.HISTORY.begin()
        step.waxpy(-1, x_old, x)
        delta_r.waxpy(-1, r_old, r)
        delta_g.waxpy(-rows.sigma, delta_r, step)
        new = rows.pairs[slot][R]
        products = delta_rs.dot(new.conj()).conj() if IS_COMPLEX else delta_rs.dot(new)
        self.column = products, r.dot(delta_r)
        root = rows.layout.root
        self.norms = Norms(
            root(r.dot(r).real, r), root(x.dot(x).real, x), root(step.dot(step).real, step)
        )
        events.HISTORY.end()

    def keep(self) -> None:
        x, r, x_old, r_old = self._vecs
        x.copy(x_old)
        r.copy(r_old)
