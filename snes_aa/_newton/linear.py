"""y = M⁻¹·r by the SNES's own KSP, with M kept and the tolerance loosened."""

from __future__ import annotations

from ctypes import c_int
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import capi, members
from .._host.jacobian import Jacobian
from .._host.problem import Problem
from . import constants


class Solution(NamedTuple):
    converged: bool
    left: float  # the share of r that M·y does not explain
    tight: bool  # solved as newtonls would
    by_pc: bool = False  # alone, without the KSP


@dataclass
class Habits:
    """What the solves so far have shown of the KSP."""

    bias: float = 1.0  # of the norm that it tests, over the true one
    pc_suffices: bool = False  # with this M
    pc_has_failed: bool = False
    pc_left: float = 0.0  # an estimate of the share that the PC alone leaves

    def renewed(self) -> None:
        self.pc_suffices = self.pc_has_failed = False

    def see_poor_step(self, solution: Solution) -> None:
        if solution.by_pc:
            self.pc_suffices, self.pc_has_failed = False, True


class Linear:
    """For one solve. The KSP's tolerance is its own again after each call."""

    def __init__(self, problem: Problem, jacobian: Jacobian, habits: Habits) -> None:
        self._problem, self._jacobian = problem, jacobian
        self._ksp = ksp = jacobian.ksp
        self._rtol = ksp.getTolerances()[0]
        self._may_loosen = not (
            self._rtol != capi.Real(constants.PETSC_RTOL).value
            or ksp.getType() == "preonly"
            or problem.snes.getUseEW()
            or PETSc.Options(ksp.getOptionsPrefix()).hasName("ksp_rtol")
        )
        self._may_bypass = self._may_loosen and not members.has_hooks(ksp)
        self._habits = habits

    def solve(self, right: PETSc.Vec, norm: float, share: float, out: PETSc.Vec) -> Solution:
        """So that about `share` of the true residual is left; 0 for the KSP's own tolerance."""
        habits, iterations = self._habits, 0
        if share and habits.pc_suffices and self._may_bypass:
            self._jacobian.precondition(right, out)  # one step of GMRES would apply it twice
            return Solution(True, habits.pc_left, False, by_pc=True)
        while True:
            rtol = max(share * habits.bias, self._rtol) if self._may_loosen else self._rtol
            converged = self._solve(right, rtol, out)
            iterations += self._ksp.getIterationNumber()
            tight = rtol == self._rtol
            if tight or not converged:
                return Solution(converged, self._rtol * self._may_loosen, tight)
            left = self._true_share(right, norm, out)
            if left <= constants.DESCENT:
                few = iterations <= constants.FEW and share >= constants.LOOSE
                habits.pc_suffices = few and not habits.pc_has_failed
                habits.pc_left = left ** (1 / max(iterations, 1))
                return Solution(True, left, False)
            habits.bias *= share / left

    def _solve(self, right: PETSc.Vec, rtol: float, out: PETSc.Vec) -> bool:
        ksp = self._ksp
        if ksp.getInitialGuessNonzero():
            out.zeroEntries()
        if rtol == self._rtol:
            return self._jacobian.solve(right, out)
        ksp.setTolerances(rtol=rtol)
        try:
            return self._jacobian.solve(right, out)
        finally:
            ksp.setTolerances(rtol=self._rtol)

    def _true_share(self, right: PETSc.Vec, norm: float, out: PETSc.Vec) -> float:
        """A KSP that is preconditioned from the left tests another norm."""
        ksp, problem = self._ksp, self._problem
        if ksp.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED:
            return float(ksp.getResidualNorm() / norm)
        spare = problem.layout.spare_vec
        problem.counting(ksp.getOperators()[0].mult, out, spare)
        return (
            problem.layout.norms(np.subtract(spare.array_r, right.array_r, spare.array))[0] / norm
        )


def fingerprint(snes: Any) -> tuple[int, ...]:
    """Changes if the host writes to a matrix, replaces one, or gives the KSP others."""
    ksp = snes.getKSP()
    is_set = capi.get("KSPGetOperatorsSet", ksp, c_int, after=1)
    matrices = [*snes.getJacobian()[:2], *(ksp.getOperators() if is_set else ())]
    return tuple(n for mat in matrices if mat for n in (capi.identity(mat), mat.stateGet()))
