"""-snes_aa_test ts: stop once the rest of the correction is small beside the error of a time step.

That is CVODE's rule. It leaves far more than Newton's method does, so each thing that Newton's
accuracy gives for free is looked after here.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from .._host.stepper import ErrorControl
from .._host.vectors import VecSpace
from .._space import entries
from .._space.entries import Array
from .._space.space import Vector
from . import accuracy
from .iteration import Iteration
from .linear import LinearSolver
from .rows import RowTest

_SHARE = 0.1  # of the integrator's tolerance, that a solve may leave
_PEAK = 30.0  # times the mean, that a single entry may be off
_TRACE = 1e-4  # of a field's largest entry; a smaller rtol asks no more of a field below atol
_UNNAMED_TRACE = 1e-2  # the same of each entry, where the fields are not known
_FALL, _STEPS = 0.1, 10.0  # see RowTest


class IntegratorTest:
    def __init__(
        self, space: VecSpace, linear: LinearSolver, fields: tuple[Array, int] | None
    ) -> None:
        """`fields` is the field of each entry and their count, if they are known."""
        self._space, self._linear, self._knows_fields = space, linear, fields is not None
        labels, count = fields or (np.zeros(space.size), 1)
        self._fields = range(count)
        self._masks, self._sums = space.columns(count), space.columns(count)  # m, and Jᴴm
        self._masks.resize(count)
        for field in self._fields:
            entries.write(self._masks[field], labels == field)
        self._tolerance, self._weights, self._work = (space.vector() for _ in range(3))
        self.rows = RowTest(space, functools.partial(_harmless, self._tolerance), _STEPS)
        self._summed: object = None  # the state of the matrix that `_sums` belongs to
        self._coarse: Array | None = None  # see `conserve`

    def begin(self, iteration: Iteration, control: ErrorControl) -> None:
        """A field that is far below atol is held to its own size, or it could turn negative."""
        tolerance, size, work = self._tolerance, self._weights, self._work
        accuracy.magnitude(iteration.x, size)
        if self._knows_fields:
            peaks = []
            for field in self._fields:
                work.pointwiseMult(self._masks[field], size)
                peaks.append(self._space.largest(work))
            tolerance.set(0)
            self._masks.add_to(tolerance, max(control.rtol, _TRACE) * np.array(peaks), self._fields)
        else:
            tolerance.axpby(max(control.rtol, _UNNAMED_TRACE), 0, size)
        self._fill(work, control.atols, control.atol)
        tolerance.pointwiseMin(tolerance, work)
        self._fill(work, control.rtols, control.rtol)
        work.pointwiseMult(work, size)
        tolerance.axpy(1, work)
        tolerance.copy(self._weights)
        accuracy.invert(self._weights)
        self.rows.begin(iteration.f, _FALL)
        self._coarse, self._is_by_largest = None, control.is_by_largest
        self._size = self.excess = (
            math.inf
        )  # of the last step; and of the rest, over what may be left

    def _fill(self, out: Vector, vec: object, number: float) -> None:
        if vec is None:
            out.set(number)
        elif self._space.fits(vec):
            self._space.view(vec).copy(out)
        else:
            entries.write(out, entries.view(vec))

    def see_step(self, iteration: Iteration, rate: float) -> bool:
        """Whether the step y, which has contracted the residual at that rate, leaves little enough.

        A first correction never does. It is as small under a Jacobian that is far too large as it
        is at the root.
        """
        before, self._size = self._size, self._measure(iteration.y)
        rate = max(rate, self._size / (before or 1.0))
        self.excess = self._size * rate / (1 - rate) / _SHARE if rate < 1 else math.inf
        return iteration.count > 0 and self.excess <= 1

    def _measure(self, correction: Vector) -> float:
        """In the integrator's norm, but so that no single entry can hide in a long vector."""
        space, work = self._space, self._work
        work.pointwiseMult(self._weights, correction)
        if self._is_by_largest:
            return space.largest(work)
        return max(space.norms(work)[0] / math.sqrt(space.global_size), space.largest(work) / _PEAK)

    def conserve(self, r: Vector, correction: Vector) -> None:
        """Shift each field of an inexact J⁻¹r, so that r − J·correction sums to 0 over each.

        What the equations conserve, such as mass, is then kept as by an exact solve.
        """
        if self._linear.is_direct:
            return
        space, work = self._space, self._work
        if self._coarse is None or self._summed != self._linear.matrix_state():
            self._coarse = self._invert_on_fields()
        wanted, found = space.dots([(self._masks, r), (self._sums, correction)])
        shifts = self._coarse @ (wanted - found).conj()
        # A larger shift means that the sums of the equations are nearly singular, as a pressure's.
        largest = abs(shifts).max()
        if largest <= 1 or largest <= self._measure(correction):
            work.set(0)
            self._masks.add_to(work, shifts, self._fields)
            work.pointwiseMult(self._tolerance, work)
            self._linear.clear_constrained_rows(work)
            correction.axpy(1, work)

    def _invert_on_fields(self) -> Array:
        """The inverse of mᴴJv, for each field's mask m and its part v of the tolerance."""
        linear, work, columns = self._linear, self._work, []
        if self._summed != linear.matrix_state():
            self._summed = linear.matrix_state()
            self._sums.resize(len(self._fields))
            for field in self._fields:
                linear.multiply_adjoint(self._masks[field], self._sums[field])
        for field in self._fields:
            work.pointwiseMult(self._masks[field], self._tolerance)
            linear.clear_constrained_rows(work)
            columns.append(self._space.dots([(self._sums, work)])[0].conj())
        matrix = np.nan_to_num(np.transpose(columns))
        units = abs(matrix).max(axis=1)
        units[units == 0] = 1
        return np.linalg.pinv(matrix / units[:, None], 1e-8) / units


def _harmless(tolerance: Vector, iteration: Iteration, out: Vector) -> None:
    out.axpby(_SHARE, 0, tolerance)
