"""The cost of one iteration with a full window, on a problem whose F costs next to nothing."""

from __future__ import annotations

import statistics
import time
from typing import Any, Callable

import numpy as np

from program import PETSc

from ..solvers import fresh, ours


class Diagonal:
    """F(x) = slope·x. It converges slowly and keeps the least-squares problem well conditioned."""

    rhs = None

    def __init__(self, n: int) -> None:
        self.slope = PETSc.Vec().createMPI(n)
        self.slope.array[:] = 1e-6 + 1.9 * np.arange(*self.slope.getOwnershipRange()) / n
        self.clock: list[float] = []  # at the start and end of each evaluation

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        x = self.slope.duplicate()
        x.set(1.0)
        snes.setFunction(self.residual, x.duplicate())
        return x

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        self.clock.append(time.perf_counter())
        self.evaluate(x, f)
        self.clock.append(time.perf_counter())

    def evaluate(self, x: PETSc.Vec, f: PETSc.Vec) -> None:
        f.pointwiseMult(self.slope, x)


class WithMatrix(Diagonal):
    """Its matrix is the identity, so that a window fills."""

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        matrix = PETSc.Mat().createAIJ((self.slope.getSizes(),) * 2, nnz=1)
        matrix.assemble()
        matrix.shift(1.0)
        snes.setJacobian(lambda *_: None, matrix)
        return super().attach(snes)


class NearlySingular(Diagonal):
    """F(x) = (0.05 + 0.29·slope)·x(x + 0.01), whose differences reach a condition of 10¹⁰."""

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self.slope.array[:] = 0.05 + 0.29 * self.slope.array_r

    def evaluate(self, x: PETSc.Vec, f: PETSc.Vec) -> None:
        x.copy(f)
        f.shift(0.01)
        f.pointwiseMult(f, x)
        f.pointwiseMult(f, self.slope)


def aa(m: int, options: str = "") -> str:
    return ours("AA", f"-snes_aa_m {m} -snes_aa_scale 1 {options}")


def anderson(m: int) -> str:
    return f"-snes_type anderson -snes_anderson_m {m}"


def timed_iterations(n: int) -> int:
    return int(np.clip(10**7 // n, 12, 500))


def laps(problem: Diagonal, options: str, m: int, count: int, with_f: bool = False) -> Any:
    """The seconds of `count` iterations, after the window has filled."""
    problem.clock.clear()
    with fresh(problem, f"{options} -snes_rtol 0 -snes_max_it {m + 3 + count}") as (snes, x):
        snes.solve(None, x)
        if snes.getConvergedReason() != PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT:
            raise RuntimeError(f"{options} stopped early, so its iterations cannot be timed")
    starts, ends = np.reshape(problem.clock[-2 * count - 2 :], (-1, 2)).T
    return np.diff(starts) if with_f else starts[1:] - ends[:-1]


def iteration(n: int, m: int, options: str, with_f: bool = False) -> Callable[[], float]:
    problem = Diagonal(n)
    return lambda: float(np.median(laps(problem, options, m, timed_iterations(n), with_f)))


def bare_sweeps(n: int, m: int) -> Callable[[], float]:
    """One BLAS product with ΔF and one with ΔG, on this rank's share: the memory-bound limit."""
    comm = PETSc.COMM_WORLD.tompi4py()
    delta_f, delta_g = np.ones((2, m, n // comm.size))
    f, x = np.ones((2, n // comm.size))

    def once() -> float:
        comm.Barrier()
        start = time.perf_counter()
        np.dot(delta_f.dot(f), delta_g, x)
        comm.Barrier()
        return time.perf_counter() - start

    return lambda: statistics.median(once() for _ in range(timed_iterations(n)))


def interleave(repeats: int, *measures: Callable[[], float]) -> Any:
    """An array [measure, repeat], taken in turns so that a drifting machine affects all alike."""
    return np.array([[measure() for measure in measures] for _ in range(repeats)]).T


def ratio(a: Any, b: Any) -> float:
    return float(np.median(a / b))
