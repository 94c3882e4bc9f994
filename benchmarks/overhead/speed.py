"""From tiny solves to large grids: our time over a peer's, today and at an earlier commit."""

from __future__ import annotations

import functools
import importlib
import math
import time
from typing import Any, Callable

import numpy as np

from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from program import PETSc

from .. import earlier
from ..sizes import Size, Table
from ..solvers import fresh, ours, run, with_options
from .per_iteration import aa, anderson, bare_sweeps, interleave, iteration, ratio

NATIVE = ["-snes_type anderson", "-snes_type ngmres", "-snes_type qn"]
Measure = Callable[[], float]


def to_solution(make: Callable[[], Any]) -> Callable[[str], Measure]:
    def seconds(options: str) -> float:
        result = run(make(), options)
        return result.seconds if result.solved else math.inf

    return lambda options: functools.partial(seconds, options)


class Easy:
    """A strong contraction of 100 unknowns, which takes about five evaluations."""

    def __init__(self) -> None:
        self.slope = np.linspace(0.98, 1.02, 100)

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        x = PETSc.Vec().createMPI(len(self.slope))
        snes.setFunction(self.residual, x.duplicate())
        return x

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        f.array[:] = self.slope * x.array_r - 1


def repeated(options: str) -> Measure:
    def seconds() -> float:
        laps = []
        with fresh(Easy(), f"{options} -snes_rtol 1e-6") as (snes, x):
            for _ in range(100):
                x.set(0)
                began = time.perf_counter()
                snes.solve(None, x)
                laps.append(time.perf_counter() - began)
        return float(np.median(laps))

    return seconds


def stiff_ode(options: str) -> Measure:
    """Robertson's reactions, under BDF."""

    def implicit(ts: PETSc.TS, t: float, u: PETSc.Vec, rate: PETSc.Vec, f: PETSc.Vec) -> None:
        a, b, c = u.array_r
        first, second = 0.04 * a - 1e4 * b * c, 3e7 * b * b
        f.array[:] = rate.array_r + np.array([first, second - first, -second])

    def jacobian(ts: PETSc.TS, t: float, u: Any, rate: Any, shift: float, J: Any, P: Any) -> None:
        _, b, c = u.array_r
        first, second = np.array([0.04, -1e4 * c, -1e4 * b]), np.array([0, 6e7 * b, 0])
        P.getDenseArray()[:] = shift * np.eye(3) + [first, second - first, -second]
        P.assemble()

    def seconds() -> float:
        u = PETSc.Vec().createSeq(3)
        u.array[:] = 1, 0, 0
        ts = PETSc.TS().create()
        ts.setIFunction(implicit, u.duplicate())
        ts.setIJacobian(jacobian, PETSc.Mat().createDense(3).setUp())
        stepping = "-ts_type bdf -ts_dt 1e-5 -ts_max_time 1e3 -ts_exact_final_time stepover"
        solving = "-pc_type lu -snes_atol 1e-10 -ts_max_snes_failures 1000"
        with with_options(f"{stepping} -ts_rtol 1e-6 -ts_atol 1e-9 {solving} {options}"):
            ts.setFromOptions()
        began = time.perf_counter()
        ts.solve(u)
        elapsed = time.perf_counter() - began
        ts.destroy()
        return elapsed

    return seconds


def table(size: Size) -> Table:
    """Below 1 we are the faster. The best native is the quickest of anderson, ngmres and qn."""
    commit = earlier.commit()
    before, rows = earlier.package(commit), []

    def compare(
        title: str, timed: Callable[[str], Measure], mine: str, peer: str, peers: Any, turns: int
    ) -> None:
        name = mine.partition("snes_aa.")[2].split()[0]
        existed = before and hasattr(importlib.import_module(before), name)
        old = [mine.replace("snes_aa.", f"{before}.")] if existed else []
        peers = [timed(each) if isinstance(each, str) else each for each in peers]
        seconds = interleave(turns * size.repeats, *peers, *map(timed, [mine, *old]))
        best = min(seconds[: len(peers)], key=np.median)
        ratios = [f"{ratio(times, best):.2f}" for times in seconds[len(peers) :]]
        rows.append([title, peer, *ratios, "–"][:4])

    auto, small = ours("Auto"), size.grid // 4
    for name, side, turns in (
        ("Auto", small, 5),
        ("Auto", size.grid * 25 // 16, 1),
        ("AAoptDComposite", size.grid * 7 // 8, 1),
    ):
        timed = to_solution(functools.partial(Bratu, (side, side)))
        compare(f"{name}, Bratu {side}²", timed, ours(name), "best native", NATIVE, turns)
    for eps in (1, 0.1, 0.01):
        timed = to_solution(functools.partial(ConvectionDiffusion, (small, small), eps))
        compare(f"Auto, convection {small}², ε = {eps}", timed, auto, "anderson", NATIVE[:1], 5)
    for name in ("AA", "AAoptDComposite", "Auto"):
        compare(f"{name}, a repeated small solve", repeated, ours(name), "anderson", NATIVE[:1], 3)
    newton = ["-snes_type newtonls"]
    compare("AANewton, a stiff ODE of 3", stiff_ode, ours("AANewton"), "newtonls", newton, 3)
    for n in (1000, 10_000):
        timed = functools.partial(iteration, n, 5, with_f=True)
        compare(f"AA(5) iteration, n = {n}", timed, aa(5), "anderson", [anderson(5)], 5)
    n = size.million
    timed = functools.partial(iteration, n, 20)
    compare(f"AA(20) iteration, n = {n}", timed, aa(20), "two bare sweeps", [bare_sweeps(n, 20)], 2)
    return ["measure", "over", "today", f"at {commit}"], rows
