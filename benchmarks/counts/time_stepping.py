"""What -snes_aa_reuse saves over the steps of a TS run."""

from __future__ import annotations

from typing import Any

import numpy as np

from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from grid import coordinates
from program import PETSc

from ..sizes import Size, Table
from ..solvers import ours, with_options


class SlowModes:
    """A fast contraction but for eight slow modes, as a good preconditioner leaves them."""

    def __init__(self, n: int) -> None:
        self.da = Bratu((n, n)).da
        self.modes = np.linalg.qr(np.random.default_rng(0).standard_normal((n * n, 8)))[0]
        self.position = np.linspace(0, 1, n * n)

    def residual(self, ts: PETSc.TS, u: PETSc.Vec, f: PETSc.Vec) -> None:
        x = u.array_r
        slow = self.modes @ (np.linspace(0.5, 0.99, 8) * (self.modes.T @ x))
        forcing = np.sin(20 * self.position + 0.01 * ts.getTime())
        f.array[:] = (0.95 + 0.1 * self.position) * x - slow + 0.01 * x * x - forcing


def evaluations(problem: Any, dt: float, steps: int, options: str) -> int | None:
    """Of backward Euler on u' = −F(u). None if a step fails."""
    count = 0

    def implicit(ts: PETSc.TS, t: float, u: PETSc.Vec, rate: PETSc.Vec, f: PETSc.Vec) -> None:
        nonlocal count
        count += 1
        problem.residual(ts, u, f)
        f.axpy(1, rate)

    u = problem.da.createGlobalVec()
    x, y = coordinates(problem.da)
    u.array[:] = np.exp(-40 * ((x - 0.3) ** 2 + (y - 0.4) ** 2)).ravel()
    ts = PETSc.TS().create()
    ts.setDM(problem.da)
    ts.setIFunction(implicit, u.duplicate())
    stepping = f"-ts_type beuler -ts_dt {dt} -ts_max_steps {steps} -ts_max_time 1e9"
    with with_options(
        f"{stepping} -ts_error_if_step_fails 0 -ts_exact_final_time stepover {options}"
    ):
        ts.setFromOptions()
    ts.solve(u)
    done = ts.getStepNumber() == steps
    ts.destroy()
    return count if done else None


def reuse(size: Size) -> Table:
    n, steps = size.grid * 3 // 8, 10 * size.repeats
    problems = {
        "Bratu": lambda: Bratu((n, n)),
        "convection": lambda: ConvectionDiffusion((n, n), 0.1),
        "slow modes": lambda: SlowModes(n),
    }
    names = ["AA", "AAoptDComposite", "Auto"]
    rows = []
    for title, make in problems.items():
        for dt in (2, 50):
            row: list[Any] = [title, dt, evaluations(make(), dt, steps, "-snes_type anderson")]
            for name in names:
                pair = [
                    evaluations(make(), dt, steps, ours(name, f"-snes_aa_reuse {flag}"))
                    for flag in (0, 1)
                ]
                row.append(" → ".join(str(count or "fails") for count in pair))
            rows.append(row)
    return ["problem", "Δt", "anderson", *(f"{name}, then with reuse" for name in names)], rows
