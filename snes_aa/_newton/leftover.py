"""F − J·y, which an iterative solver leaves. Its norm can hide what matters in it."""

from __future__ import annotations

from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import matrices
from .._host.layout import Array, Layout
from .accuracy import Accuracy
from .constants import EXACT, LOOSEST, OUTLIER
from .solve import Solve

VECTORS = 1


class Leftover:
    def __init__(self, layout: Layout, ksp: Any, accuracy: Accuracy) -> None:
        self._ranks, self._ksp, self._accuracy = layout.ranks, ksp, accuracy
        self.vec = layout.new_vec()
        self._zeros: Array = np.zeros(0, int)  # of F, before the step

    def measure(self, operator: PETSc.Mat, f: PETSc.Vec, y: PETSc.Vec) -> None:
        may_have_no_product = self._ksp.getType() == "preonly" and not matrices.holds_entries(
            operator
        )
        if may_have_no_product or operator.getType() == "mffd":  # that one's would evaluate F
            self.vec.zeroEntries()
        else:
            operator.mult(y, self.vec)
            self.vec.aypx(-1, f)

    def note_zeros(self, f: PETSc.Vec) -> None:
        self._zeros = np.flatnonzero(f.array_r == 0)

    def goes_unseen(self, solve: Solve) -> bool:
        """Whether F has stayed 0 in rows that hold some of it. No later step would mend those."""
        rows = self._zeros[solve.f.array_r[self._zeros] == 0]
        (unseen,) = self._ranks.max(abs(self.vec.array_r[rows]).max(initial=0))
        return unseen > EXACT * solve.first_norm

    def is_uneven(self, solve: Solve) -> bool:
        """Whether the solver has all but skipped some unknowns, which Newton's need not do."""
        # The next step squares an error of √rtol away.
        slack = np.maximum(LOOSEST * abs(solve.y.array_r), solve.rtol**0.5 * abs(solve.x.array_r))
        return self._exceeds(solve, 0.0, slack)

    def spoils_the_answer(self, solve: Solve) -> bool:
        """By a wide margin, since it is spread evenly, also over the zeros of a field."""
        return self._exceeds(solve, OUTLIER * solve.rtol, 0.0)

    def _exceeds(self, solve: Solve, rtol: float, slack: Array | float) -> bool:
        """By the error that each row shows by itself."""
        matrix, x = self._ksp.getOperators()[1], solve.x.array_r
        if not matrices.holds_entries(matrix):
            return False
        weights = self._accuracy.weights(matrix, x, x - solve.first_x, rtol, slack)
        rows = self._accuracy.rows(matrix)
        errors = abs(self.vec.array_r) * rows.inverse_diagonal * weights
        errors[rows.alone[rows.diagonal_alone == 1]] = 0  # a solver leaks into boundary values
        return self._ranks.max(errors.max(initial=0))[0] > OUTLIER

    def remainder(self, f: PETSc.Vec) -> float:
        """The rest of the new F, which F's curvature has left."""
        return float(
            self._ranks.sum(np.array([np.linalg.norm(f.array_r - self.vec.array_r) ** 2]))[0] ** 0.5
        )
