"""What each part of a step costs: by counted work, or by the clock if the user asks for it.

Counted work is priced in nanoseconds of one core of today. Only the ratios matter.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import ksp, matrices, stepper
from .._space.space import Space

_FLOP = 0.6  # of a sparse kernel
_FUNCTION, _ASSEMBLY = 15.0, 55.0  # for each nonzero of the matrix, by finite elements
_BY_DM = {"da": (0.25, 0.25), "plex": (20.0, 8.0)}  # of those: by a stencil, and by PetscFE
_CALLBACK = 2e5  # a framework in Python, for each call of F; an assembly takes twice that
_OUR_STEP, _OUR_ROW = 6e4, 15.0  # one of our steps: its Python, and for each unknown
_DENSE_FLOP, _FACTOR_ENTRY, _FACTOR_ROW = 0.04, 16.0, 1100.0  # a multifrontal factorization
_SOLVE_ENTRY, _SOLVE_ROW = 1.5, 250.0  # and its solve
_CYCLE = 18.0  # of hypre's multigrid, for each nonzero
_CYCLES_PER_SET_UP = 4.5  # of an algebraic multigrid
_PRICELESS = 1e9  # iterations; a dearer Jacobian changes no decision
_UNKNOWN_FILL = 8.0  # of a factorization that reports nothing


class Prices:
    def __init__(self, given: float | str, space: Space) -> None:
        self._given, self._space = given, space
        self.now = time.perf_counter if given == "measured" else PETSc.Log.getFlops
        self.work = dict.fromkeys(("function", "assembly", "set_up", "solve"), 0.0)  # by `now`
        self.differences = 0  # evaluations of F in the last assembly
        self.function = self.assembly = self.set_up = 0.0
        self.application = 1.0  # of the PC, with a product by the matrix
        self.product = 0.0  # by the matrix alone
        self.overhead = _OUR_STEP * space.ranks.size + _OUR_ROW * space.global_size
        self._occasions = 0

    @property
    def step(self) -> float:
        """With an old Jacobian."""
        return self.function + self.application + self.overhead

    @property
    def jacobian(self) -> float:
        """With its PC, in such steps."""
        return (self.assembly + self.set_up) / self.step

    def total(self, evaluations: int, jacobians: int, set_ups: int, applications: float) -> float:
        callbacks = evaluations * self.function + jacobians * self.assembly
        return callbacks + set_ups * self.set_up + applications * self.application

    def learn(self, snes: Any, iterations: int) -> None:
        """From the `work` of one of Newton's own steps, whose KSP took so many iterations."""
        self._occasions += 1
        if self._occasions not in (1, 2, 8):  # the first pays for symbolic work too
            return
        unit = 1e9 if self._given == "measured" else _FLOP
        work = unit * self._space.ranks.sum(np.array(list(self.work.values())))
        self.function, self.assembly, self.set_up, solve = work.tolist()
        self.application = max(solve / iterations, 1.0)
        nonzeros = matrices.nonzeros(snes.getJacobian()[1])
        self.product = 2 * _FLOP * nonzeros
        if self._given == "measured":
            return
        self._add_callbacks(snes, nonzeros)
        self._add_uncounted(ksp.working_pc(snes.getKSP()), nonzeros)
        if not isinstance(self._given, str):
            factor = min(self._given, _PRICELESS) / self.jacobian
            self.assembly, self.set_up = factor * self.assembly, factor * self.set_up

    def _add_callbacks(self, snes: Any, nonzeros: float) -> None:
        """Few count their flops, and none its traffic."""
        of_function, of_assembly = _BY_DM.get(snes.getDM().getType(), (1.0, 1.0))
        call = _CALLBACK * self._space.ranks.size if stepper.is_called_from_python() else 0.0
        function = of_function * _FUNCTION * nonzeros + call
        self.function += function
        self.assembly += of_assembly * _ASSEMBLY * nonzeros + 2 * call + self.differences * function

    def _add_uncounted(self, pc: Any, nonzeros: float) -> None:
        rows, kind, product = self._space.global_size, pc.getType(), self.product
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
