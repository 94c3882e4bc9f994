"""The paper's problems and methods, and the runs of one on the other."""

from __future__ import annotations

import functools
import time
from dataclasses import dataclass
from typing import Any, Callable

import snes_aa
from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from linear import Linear
from program import PETSc, reason_name

PICARD = "AA(0)"
SINGLE = ["AA({m})", "AAoptD({m})"]
ADDITIVE = ["AA({m}+1)", "AAoptD({m})+AA(1)", "AA({m})+AAoptD(1)", "AAoptD({m}+1)"]
MULTIPLICATIVE = [
    "AA({m},AA(0))",
    "AA({m},AA(1))",
    "AA({m},AAoptD(1))",
    "AAoptD({m},AA(1))",
    "AAoptD({m},AAoptD(1))",
]
COMPOSITES = ADDITIVE + MULTIPLICATIVE


@dataclass(frozen=True)
class Experiment:
    title: str
    problem: Callable[[], Any]
    m: int
    baseline: str = PICARD  # shown beside both families

    @property
    def forms(self) -> list[str]:
        return [self.baseline, *SINGLE, *COMPOSITES]


def _convection(eps: float, scheme: str, m: int) -> Experiment:
    title = f"Convection–diffusion, ε = {eps:g}, {scheme}"
    return Experiment(title, lambda: ConvectionDiffusion(eps=eps, scheme=scheme), m)


EXPERIMENTS = {
    "bratu": Experiment("Bratu", Bratu, 20, baseline="AA(50)"),
    "eps1_central": _convection(1.0, "central", 5),
    "eps1_upwind": _convection(1.0, "upwind", 5),
    "eps01_central": _convection(0.1, "central", 1),
    "eps01_upwind": _convection(0.1, "upwind", 1),
    "eps001_central": _convection(0.01, "central", 1),
    "eps001_upwind": _convection(0.01, "upwind", 1),
    "linear_m5": Experiment("Linear system, m = 5", Linear, 5),
    "linear_m20": Experiment("Linear system, m = 20", Linear, 20),
}


@dataclass(frozen=True)
class Run:
    method: str
    form: str
    converged: bool
    reason: str
    norms: list[float]
    evaluations: list[int]  # at each iterate
    records: list[Any]
    seconds: float
    solution: Any  # on rank 0

    @property
    def iterations(self) -> int:
        return len(self.norms) - 1

    @property
    def doubling(self) -> int:
        """The paper counts one iteration of a composite as two."""
        return 2 if self.form in COMPOSITES else 1


def solve(name: str, form: str, limit: int | None = None) -> Run:
    experiment = EXPERIMENTS[name]
    problem = experiment.problem()
    method = form.format(m=experiment.m)
    solver = snes_aa.AA(method=method, scale=1)
    snes = PETSc.SNES().createPython(solver)
    x = problem.attach(snes)
    if limit:
        snes.setTolerances(max_it=limit)
        snes.setMaxFunctionEvaluations(limit)
    snes.setConvergenceHistory(snes.getTolerances()[3] + 1)
    start = time.perf_counter()
    snes.solve(problem.rhs, x)
    seconds = time.perf_counter() - start
    reason, norms = snes.getConvergedReason(), snes.getConvergenceHistory()[0].tolist()
    solution = problem.gather(snes)
    snes.destroy()
    counts = [1, *(record.evaluations for record in solver.records)]
    outcome = reason > 0, reason_name(reason)
    return Run(method, form, *outcome, norms, counts, solver.records, seconds, solution)


run = functools.cache(solve)


@functools.cache
def measured_vectors(method: str, n: int = 1000) -> float:
    """The Vecs that the solver holds with its window full."""
    x = PETSc.Vec().createSeq(n, comm=PETSc.COMM_SELF)
    diagonal = x.duplicate()
    diagonal.setRandom()
    x.set(1.0)
    snes = PETSc.SNES().createPython(snes_aa.AA(method=method, scale=1), comm=PETSc.COMM_SELF)
    snes.setFunction(lambda snes, x, f: f.pointwiseMult(diagonal, x), x.duplicate())
    snes.setTolerances(rtol=0.0, max_it=60)
    x.compose("tally", diagonal)  # each duplicate of x inherits a reference to it
    before = diagonal.getRefCount()
    snes.solve(None, x)
    held = diagonal.getRefCount() - before
    snes.destroy()
    return float(held)
