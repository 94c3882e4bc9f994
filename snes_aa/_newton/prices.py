"""What each part of a step costs: by counted work, or by the clock if the user asks for it.

Counted work is priced in nanoseconds of one core of today. Only the ratios matter.
"""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import matrices, stepper
from .._host.layout import Layout

_FLOP = 0.6  # of a sparse kernel
_FUNCTION, _ASSEMBLY = 15.0, 55.0  # for each nonzero of the matrix, by finite elements
_STENCIL = 0.25  # of those, on a DMDA
_CALLBACK = 2e5  # a framework in Python, for each call of F; an assembly takes twice that
_OUR_STEP, _OUR_ROW = 6e4, 15.0  # one of Anderson's steps: its Python, and for each unknown
_DENSE_FLOP, _FACTOR_ENTRY, _FACTOR_ROW = 0.04, 16.0, 1100.0  # a multifrontal factorization
_SOLVE_ENTRY, _SOLVE_ROW = 1.5, 250.0  # and its solve
_CYCLE = 18.0  # of hypre's multigrid, for each nonzero
_CYCLES_PER_SET_UP = 4.5  # of an algebraic multigrid
_UNKNOWN_FILL = 8.0  # of a factorization that reports nothing


class Work(NamedTuple):
    """Of one of Newton's steps with a new PC, in flops or in seconds."""

    function: float
    assembly: float
    set_up: float
    solve: float


class Prices:
    def __init__(self, given: float | str, layout: Layout) -> None:
        self._given, self._layout = given, layout
        self.now = time.perf_counter if given == "measured" else PETSc.Log.getFlops
        self.function = self.assembly = self.set_up = 0.0
        self._occasions = 0
        self.application = 1.0  # of the PC, with a product by the matrix
        self.our_step = _OUR_STEP * layout.comm.size + _OUR_ROW * layout.global_size

    @property
    def jacobian(self) -> float:
        """With its PC, in iterations."""
        return (self.assembly + self.set_up) / (self.function + self.application + self.our_step)

    def wants_to_learn(self) -> bool:
        """Ask at each of Newton's own steps. The first pays for symbolic work too."""
        self._occasions += 1
        return self._occasions in (1, 2, 8)

    def learn(self, snes: Any, work: Work, iterations: int, differences: int) -> None:
        """The solve took so many `iterations`, and the assembly so many evaluations of F."""
        unit = 1e9 if self._given == "measured" else _FLOP
        self.function, self.assembly, self.set_up, solve = (
            unit * self._layout.ranks.sum(np.array(work, float))
        ).tolist()
        self.application = max(solve / max(iterations, 1), 1.0)
        if self._given == "measured":
            return
        nonzeros = matrices.nonzeros(snes.getJacobian()[1])
        self._add_callbacks(snes, nonzeros, differences)
        self._add_uncounted(matrices.working_pc(snes.getKSP()), nonzeros)
        if matrices.is_matrix_free(snes.getJacobian()[0]):
            self.application += self.function
        if not isinstance(self._given, str):
            factor = self._given / self.jacobian
            self.assembly, self.set_up = factor * self.assembly, factor * self.set_up

    def _add_callbacks(self, snes: Any, nonzeros: float, differences: int) -> None:
        """Few count their flops, and none its traffic."""
        if snes.getDM().getType() == "da":
            nonzeros *= _STENCIL
        call = _CALLBACK * self._layout.comm.size if stepper.is_called_from_python() else 0.0
        function = _FUNCTION * nonzeros + call
        self.function += function
        self.assembly += _ASSEMBLY * nonzeros + 2 * call + differences * function

    def _add_uncounted(self, pc: Any, nonzeros: float) -> None:
        rows, kind = self._layout.global_size, pc.getType()
        product = 2 * _FLOP * nonzeros
        if kind in ("lu", "cholesky") and pc.getFactorSolverType() != "petsc":
            entries, flops = matrices.factorization(pc) or (_UNKNOWN_FILL * nonzeros, 0.0)
            flops = flops or entries**2 / rows
            self.set_up = _DENSE_FLOP * flops + _FACTOR_ENTRY * entries + _FACTOR_ROW * rows
            self.application = product + _SOLVE_ENTRY * entries + _SOLVE_ROW * rows
        elif kind in ("hypre", "ml"):
            self.application += _CYCLE * nonzeros
            self.set_up = _CYCLES_PER_SET_UP * self.application
        else:  # any set-up passes over the matrix, or over the whole hierarchy, a few times
            self.application = max(self.application, product)
            self.set_up += 2 * _FLOP * 3 * max(nonzeros, matrices.hierarchy_nonzeros(pc))
            if kind == "gamg":
                self.set_up = max(self.set_up, _CYCLES_PER_SET_UP * self.application)
