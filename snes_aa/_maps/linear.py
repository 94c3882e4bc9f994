"""The map with r = M⁻¹(F(x) − b): chord, Picard or Newton iteration."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from .._host import capi, compat
from .._host.problem import Failure, Problem
from .plain import Map


def borrow_ksp(snes: PETSc.SNES, from_options: bool) -> PETSc.KSP:
    """A KSP like the SNES's own, and around the same PC.

    A Python type cannot set the SNES's count of linear iterations, and programs that compare
    that count with the total of the SNES's KSP would abort if we used that KSP itself.
    """
    if not snes.getJacobian()[1] and snes.getDM().getType() == "shell" and not snes.getUseMF():
        raise ValueError(
            f"-{snes.getOptionsPrefix() or ''}snes_aa_pc needs a matrix, but the SNES has none: "
            "give it a Jacobian or Picard matrix, or a DM that creates one"
        )
    capi.set_up_matrices(snes)
    model: Any = snes.getKSP()
    ksp: Any = PETSc.KSP().create(snes.getComm())
    ksp.incrementTabLevel(1, snes)
    ksp.setOptionsPrefix(model.getOptionsPrefix())
    ksp.setPC(model.getPC())  # it has the DM already
    if model.getType():
        ksp.setType(model.getType())
        if model.getType() == "python":
            ksp.setPythonContext(model.getPythonContext())
        ksp.setNormType(model.getNormType())
        ksp.setPCSide(model.getPCSide())
    ksp.setTolerances(*model.getTolerances())
    for monitor in model.getMonitor() or ():
        ksp.setMonitor(*monitor)
    if model.getConvergenceTest():
        ksp.setConvergenceTest(*model.getConvergenceTest())
    if from_options:
        ksp.setFromOptions()
    return ksp


class LinearlyPreconditioned(Map):
    r_is_residual = False
    r_is_step = True

    def __init__(self, problem: Problem, out: PETSc.Vec, ksp: PETSc.KSP, frozen: bool) -> None:
        super().__init__(problem)
        self._out, self._frozen = out, frozen
        self._ksp: Any = ksp
        self._assembled = False
        self._assembly_cost = 0
        self._failures = 0

    def r_after_residual(self) -> PETSc.Vec:
        return self.solve(self.problem.function)

    def solve(self, right: PETSc.Vec) -> PETSc.Vec:
        """M⁻¹·right, with M from the current point unless it is frozen."""
        problem, ksp = self.problem, self._ksp
        counted = problem.snes.getFunctionEvaluations()
        problem.spend(self._assembly_cost)
        self._assemble()
        assembly_cost = problem.snes.getFunctionEvaluations() - counted
        problem.run(ksp.solve, right, self._out)
        if self._frozen:  # SNESSetPicard refills the matrix at every evaluation of F
            ksp.getPC().setReusePreconditioner(True)
        # Finite differences evaluate F too. Expect as many again at the next assembly.
        problem.evaluations += problem.snes.getFunctionEvaluations() - counted - self._assembly_cost
        self._assembly_cost = 0 if self._frozen else assembly_cost
        problem.linear_iterations += ksp.getIterationNumber()
        if ksp.getConvergedReason() < 0:
            self._failures += 1
            if self._failures >= problem.snes.getMaxKSPFailures() >= 0:
                raise Failure(compat.Reason.DIVERGED_LINEAR_SOLVE)
        return self._out

    def _assemble(self) -> None:
        problem = self.problem
        operator, matrix = problem.snes.getJacobian()[:2]
        if not (self._frozen and self._assembled):
            problem.call(problem.snes.computeJacobian, problem.x, operator, matrix)
            problem.layout.ranks.check()
            self._ksp.setOperators(operator, matrix)
            self._assembled = True
        elif operator.getType() == "mffd":
            operator.assemble()  # it differences against the function Vec, which has moved on
