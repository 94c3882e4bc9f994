"""What a new Jacobian costs, in iterations: as given, by counted work, or by the clock."""

from __future__ import annotations

import time
from ctypes import byref, c_int
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import capi
from .._host.jacobian import Jacobian
from .._host.layout import Layout
from . import constants

_GET_INFO = 15  # the MatOperation


class Costs:
    """Work is in flops, which PETSc counts alike in every run, or else in seconds."""

    def __init__(self, given: float | str, layout: Layout) -> None:
        self._given, self._layout = given, layout
        self._renewal = self._iteration = 0.0
        self._nonzeros, self._is_uncounted = 0.0, False

    @property
    def jacobian(self) -> float:
        if not isinstance(self._given, str):
            return self._given
        return self._renewal / self._iteration if self._iteration else constants.UNKNOWN_COST

    def now(self) -> float:
        return time.perf_counter() if self._given == "measured" else PETSc.Log.getFlops()

    def renewed(self, began: float, jacobian: Jacobian) -> None:
        """After the assembly and the set-up of the PC."""
        self._renewal = self._since(began)
        if self._given == "auto":
            self._is_uncounted = jacobian.pc_is_external()
            self._nonzeros = self._nonzeros or self._count_nonzeros(jacobian.matrix)
            self._renewal += constants.CALLBACK * self._layout.comm.size
            self._renewal += self._nonzeros * (
                constants.ASSEMBLY + constants.FUNCTION * jacobian.assembly_evaluations
            )

    def stepped(self, began: float) -> None:
        work = self._since(began)
        if self._given == "auto":
            if self._is_uncounted or work < self._nonzeros:  # as in a shell PC
                return
            work += (
                constants.FUNCTION * self._nonzeros
                + constants.WINDOW_WORK * self._layout.global_size
            )
            work += constants.INTERPRETER * self._layout.comm.size
        self._iteration = work

    def _since(self, began: float) -> float:
        if not isinstance(self._given, str):
            return 0.0
        return float(self._layout.ranks.sum(np.array([self.now() - began]))[0])

    def _count_nonzeros(self, matrix: Any) -> float:
        has_info = c_int()
        capi.call("MatHasOperation", matrix, c_int(_GET_INFO), byref(has_info))
        if not has_info or matrix.getType() in ("nest", "python", "shell", "mffd"):
            return constants.ROW * self._layout.global_size
        return float(matrix.getInfo(matrix.InfoType.GLOBAL_SUM)["nz_used"])
