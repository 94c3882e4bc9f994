"""The SNES's own matrices and KSP, used as `newtonls` uses them."""

from __future__ import annotations

from ctypes import byref, c_int, c_void_p
from typing import Any, Callable

import numpy as np
from petsc4py import PETSc

from .._space.ranks import Failure
from . import capi, private
from .compat import Reason
from .problem import Problem

_NANORINF = -9  # a KSP's reason


def residual_needs_matrix(snes: PETSc.SNES) -> bool:
    """That of SNESSetPicard does."""
    return bool(capi.get("DMSNESGetPicard", snes.getDM(), before=1, after=1))


def set_up(snes: PETSc.SNES) -> None:
    """Give the SNES matrices and a way to fill them, if the program has supplied either."""
    if _has_shell_pc(snes) and _lacks_jacobian(snes):
        _set_up_matrix_free(snes)
    if _is_bare(snes):
        return
    try:
        set_up_as_newtonls(snes)
    except PETSc.Error:
        # A DMShell may have nothing to make one from. `can_assemble` then says so.
        if snes.getDM().getType() != "shell":
            raise


def _has_shell_pc(snes: PETSc.SNES) -> bool:
    return snes.getKSP().getPC().getType() in ("shell", "python")


def _lacks_jacobian(snes: PETSc.SNES) -> bool:
    is_unset = function_of(snes) in (None, capi.address("MatMFFDComputeJacobian"))
    return is_unset and not snes.getJacobian()[1]


def _set_up_matrix_free(snes: PETSc.SNES) -> None:
    """As under -snes_mf. A PC takes its sizes from an operator, and is set up when that changes."""
    operator = c_void_p()
    capi.call("MatCreateSNESMF", snes, byref(operator))
    function = capi.library.MatMFFDComputeJacobian
    capi.call("SNESSetJacobian", snes, operator, operator, function, None)
    capi.call("MatDestroy", byref(operator))


def set_up_as_newtonls(snes: PETSc.SNES) -> None:
    capi.call("SNESSetUpMatrices", snes)
    matrix = snes.getJacobian()[1]
    if matrix and matrix.getType() not in ("mffd", "shell") and not function_of(snes):
        name = "SNESComputeJacobianDefault" + ("" if "dense" in matrix.getType() else "Color")
        capi.call("SNESSetJacobian", snes, None, None, getattr(capi.library, name), None)


def _is_bare(snes: PETSc.SNES) -> bool:
    """With only F, newtonls would fill a dense matrix by differences. That must be asked for."""
    given = snes.getJacobian()[1] or function_of(snes) or snes.getUseMF()
    return not (given or residual_needs_matrix(snes)) and private.members(snes).dm_is_automatic


def can_assemble(snes: PETSc.SNES) -> bool:
    """Coloured differences need a pattern, from the DM or from the matrix."""
    matrix = snes.getJacobian()[1]
    if matrix and function_of(snes) == capi.address("SNESComputeJacobianDefaultColor"):
        given = capi.get("SNESGetJacobian", snes, before=3)
        return bool(given or matrix.assembled or capi.flag("DMHasColoring", snes.getDM()))
    return bool(matrix and function_of(snes))


def forget_failure(snes: PETSc.SNES) -> None:
    """Factors that have met a zero pivot go on saying so in some versions."""
    pc = snes.getKSP().getPC()
    if capi.get("PCGetFailedReason", pc, c_int):
        pc.reset()
        capi.call("PCSetFailedReason", pc, c_int(0))


def function_of(snes: PETSc.SNES) -> int | None:
    return capi.get("SNESGetJacobian", snes, before=2, after=1)


class Jacobian:
    """For one solve. Options, lags, hooks and counts are right because nothing is copied."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.ksp: Any = problem.snes.getKSP()
        self.operator, self.matrix = problem.snes.getJacobian()[:2]
        self.lag: int = capi.get("SNESGetLagJacobian", problem.snes, capi.Int)
        self.assembly_evaluations = 0  # of F by finite differences, the last time
        self._state = self.matrix.stateGet()  # of the matrix that the PC belongs to
        problem.members.linear_failures = 0
        # With no matrix the program's own PC is M, unless a Krylov method is asked for by name.
        is_named = PETSc.Options(self.ksp.getOptionsPrefix()).hasName("ksp_type")
        is_matrix_free = self.matrix.getType() == "mffd"
        self._pc_alone = is_matrix_free and _has_shell_pc(problem.snes) and not is_named

    def assemble(self) -> bool:
        """At the solution Vec. Returns False if the user's lag has kept the old matrix."""
        problem, snes = self._problem, self._problem.snes
        problem.revisit()  # callbacks, those of TS among them, count on state left by F
        before = self.matrix.stateGet()
        problem.require_budget(self.assembly_evaluations)
        counted = snes.getFunctionEvaluations()
        problem.call(snes.computeJacobian, problem.solution, self.operator, self.matrix)
        self.assembly_evaluations = snes.getFunctionEvaluations() - counted
        problem.evaluations += self.assembly_evaluations
        self.operator, self.matrix = snes.getJacobian()[:2]  # a callback may replace them
        self._state = self.matrix.stateGet()
        notes = np.array([problem.members.jacobian_domain_error, self._state != before], float)
        outside, changed = problem.space.ranks.sum(notes).tolist()
        if outside and capi.flag("SNESGetCheckJacobianDomainError", snes):
            raise Failure(Reason.DIVERGED_JACOBIAN_DOMAIN)
        self.ksp.setOperators(self.operator, self.matrix)
        if self.matrix.getType() == "mffd":  # after `keep`, the PC would be taken for up to date
            problem.counting(self.ksp.getPC().setUp)
        return bool(changed) or self.lag <= 1

    def keep(self) -> None:
        """Call instead of `assemble`."""
        if self.operator.getType() == "mffd":
            self.operator.assemble()  # it differences against the function Vec, which has moved on

    def solve(self, right: PETSc.Vec, out: PETSc.Vec) -> bool:
        """Returns whether the KSP has converged."""
        problem, ksp = self._problem, self.ksp
        self._with_this_pc(ksp.getPC().apply if self._pc_alone else ksp.solve, right, out)
        iterations = 1 if self._pc_alone else ksp.getIterationNumber()
        problem.linear_iterations += iterations
        problem.members.linear_iterations += iterations
        return self._pc_alone or bool(ksp.getConvergedReason() >= 0)

    def solves_within(self, iterations: int, right: PETSc.Vec, out: PETSc.Vec) -> bool:
        limit = self.ksp.getTolerances()[3]
        self.ksp.setTolerances(max_it=iterations)
        try:
            return self.solve(right, out)
        finally:
            self.ksp.setTolerances(max_it=limit)

    def _with_this_pc(self, apply: Callable[..., None], right: PETSc.Vec, out: PETSc.Vec) -> None:
        if self.matrix.stateGet() == self._state:
            self._problem.counting(apply, right, out)
            return
        # SNESSetPicard refills the matrix at every evaluation of F.
        pc = self.ksp.getPC()
        reused = capi.flag("PCGetReusePreconditioner", pc)
        pc.setReusePreconditioner(True)
        try:
            self._problem.counting(apply, right, out)
        finally:
            pc.setReusePreconditioner(reused)

    def count_failure(self) -> None:
        """Of the last solve. It ends the SNES's, unless the user allows more."""
        problem = self._problem
        if self.ksp.getConvergedReason() == _NANORINF:
            outside = problem.space.ranks.any(problem.members.domain_error)
            raise Failure(
                Reason.DIVERGED_FUNCTION_DOMAIN if outside else Reason.DIVERGED_LINEAR_SOLVE
            )
        problem.members.linear_failures += 1
        if problem.members.linear_failures >= problem.snes.getMaxKSPFailures() >= 0:
            raise Failure(Reason.DIVERGED_LINEAR_SOLVE)
