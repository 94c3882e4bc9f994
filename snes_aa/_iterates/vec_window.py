"""The window of a SNES, whose history is an array of Vecs."""

from __future__ import annotations

import math
from typing import Any

from petsc4py import PETSc

from .._core.rows import Rows
from .._core.window import Norms, Window
from .._host.layout import IS_COMPLEX, Array, Layout

_SHORT = 2**15  # entries; up to here all that an iteration touches stays in cache anyway


class VecRows(Rows):
    def __init__(self, layout: Layout, size: int) -> None:
        super().__init__(layout, size)
        self.vecs = [tuple(map(layout.as_vec, pair)) for pair in self.pairs]

    def axpy(self, slot: int, half: int, factor: complex, other: int, other_half: int) -> None:
        self.vecs[slot][half].axpy(factor, self.vecs[other][other_half])


class ShortWindow(Window):
    """For short Vecs on one rank. There calls are all, and PETSc's are the cheaper."""

    @staticmethod
    def suits(layout: Layout, size: int) -> bool:
        is_short = layout.size <= _SHORT and not layout.ranks.parallel
        return is_short and layout.is_standard and size > 0

    def __init__(self, layout: Layout, size: int) -> None:
        rows = VecRows(layout, size)
        super().__init__(rows)
        self._vecs, self._old = rows.vecs, (layout.as_vec(self.x), layout.as_vec(self.r))
        self._delta_rs = [rows.delta_r[:written] for written in range(size + 1)]
        self._point_vecs: Any = None

    def measure_vecs(self, x: PETSc.Vec, r: PETSc.Vec, step: PETSc.Vec) -> Norms:
        """As `measure`."""
        rows, layout, event = self._rows, self.layout, self._events.history
        event.begin()
        slot = right = None
        products: Any = None
        along_r: Any = 0.0
        if self._started:
            slot = self._take_slot()
            delta_r, delta_g = self._vecs[slot]
            x.copy(step)  # BLAS takes less time for these two than PETSc's own VecWAXPY does
            step.axpy(-1, self._old[0])
            r.copy(delta_r)
            delta_r.axpy(-1, self._old[1])
            if rows.sigma == 1:
                step.copy(delta_g)
                delta_g.axpy(-1, delta_r)
            else:
                delta_g.waxpy(-rows.sigma, delta_r, step)
            products, along_r = self._products(rows.pairs[slot][0]), r.dot(delta_r)
        else:
            step.zeroEntries()
        if self._written and self._peak > rows.refresh_after_fall * self.norm:
            right = self._products(r.array_r)
        self._trial, self._point_vecs = (slot, products, along_r, right), (x, r)
        rr, xx, ss = r.dot(r).real, x.dot(x).real, step.dot(step).real
        event.end()
        low, high, root = layout.smallest_square, layout.largest_square, layout.root
        if low < rr < high and low < xx < high and low < ss < high:
            return Norms(math.sqrt(rr), math.sqrt(xx), math.sqrt(ss))
        x_norm = root(xx, x.array_r) if xx else 0.0
        return Norms(root(rr, r.array_r), x_norm, 0.0 if slot is None else root(ss, step.array_r))

    def _products(self, vector: Array) -> Array:
        delta_rs = self._delta_rs[self._written]
        return delta_rs.dot(vector.conj()).conj() if IS_COMPLEX else delta_rs.dot(vector)

    def measure(self, *arguments: Any, **keywords: Any) -> Norms:
        self._point_vecs = None
        return super().measure(*arguments, **keywords)

    def _keep_point(self) -> None:
        if self._point_vecs is None:
            return super()._keep_point()
        (x, r), self._point_vecs = self._point_vecs, None
        x.copy(self._old[0])
        r.copy(self._old[1])
