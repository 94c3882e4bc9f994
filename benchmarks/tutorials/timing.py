"""`AANewton` against each program's own Newton, by the time in SNESSolve. Above 1 is faster."""

from __future__ import annotations

import functools
import math
import subprocess
import time
from statistics import geometric_mean
from typing import Any

from ..sizes import Size, Table
from ..solvers import ours
from . import runner
from .cases import HELD_OUT, TIMED, Case

_LAG = "-snes_lag_jacobian_persists -snes_lag_jacobian"
SOLVERS = {
    "AANewton": ours("AANewton"),
    "EW": "-snes_ksp_ew",
    "lag 3": f"{_LAG} 3",
    **{f"lag {lag}, EW": f"{_LAG} {lag} -snes_ksp_ew" for lag in (2, 3, 5)},
    "qn": "-snes_type qn -snes_qn_scale_type jacobian",
}
_WITHOUT = "-snes_type python -snes_python_type benchmarks.tutorials.ablated"
ABLATIONS = {
    "the window": ours("AANewton", "-snes_aa_m 0"),
    "keeping the Jacobian": ours("AANewton", "-snes_aa_jacobian_cost 0"),
    "counting waste": ours("AANewton", "-snes_aa_jacobian_cost 1e9"),
    "counting flops (a cost of 10)": ours("AANewton", "-snes_aa_jacobian_cost 10"),
    "loose solves": f"{_WITHOUT}.loose_solves",
    "steps with the PC alone": f"{_WITHOUT}.pc_steps",
}
_GIVE_UP = 4  # times as long as Newton's whole run


@functools.cache
def _newton(case: Case, size: Size) -> tuple[runner.Result, float]:
    began = time.perf_counter()
    runs = [runner.run(case, large=size.is_full) for _ in range(1 + size.is_full)]
    return min(runs, key=lambda run: run.seconds), (time.perf_counter() - began) / len(runs)


@functools.cache
def speed_up(case: Case, options: str, size: Size) -> float:
    """NaN for a failure. `AANewton`, like Newton, gets the quicker of two runs."""
    (newton, whole), best = _newton(case, size), math.inf
    for _ in range(1 + (size.is_full and options == SOLVERS["AANewton"])):
        try:
            result = runner.run(case, options, size.is_full, timeout=_GIVE_UP * whole + 3)
        except subprocess.TimeoutExpired:
            return math.nan
        if not result.claimed or runner.disagreement(case, newton, result):
            return math.nan
        best = min(best, result.seconds)
    return newton.seconds / best


def _summary(cases: list[Case], options: str, size: Size) -> str:
    solved = [gain for case in cases if (gain := speed_up(case, options, size)) > 0]
    failures = len(cases) - len(solved)
    return f"{geometric_mean(solved or [math.nan]):.2f}" + f" ({failures} fail)" * bool(failures)


def against_newton(size: Size) -> Table:
    runner.require_this_petsc()
    cases, rows = TIMED[:: size.stride], list[list[Any]]()
    for case in cases:
        gains = (speed_up(case, options, size) for options in SOLVERS.values())
        cells = [f"{gain:.2f}" if gain > 0 else "fails" for gain in gains]
        name = case.name + "*" * (case in HELD_OUT)
        rows.append([name, f"{_newton(case, size)[0].seconds:.2f}", *cells])
    groups = {
        "tuning": [case for case in cases if case not in HELD_OUT],
        "held out": [case for case in cases if case in HELD_OUT],
        "in time": [case for case in cases if case.in_time],
        "all": cases,
    }
    for title, group in groups.items():
        rows.append([f"mean, {title}", "", *(_summary(group, o, size) for o in SOLVERS.values())])
    return ["case (* held out)", "Newton, s", *SOLVERS], rows


def ablation(size: Size) -> Table:
    runner.require_this_petsc()
    cases = [case for case in TIMED[:: size.stride] if case not in HELD_OUT]
    rows = []
    for name, options in {"nothing": SOLVERS["AANewton"], **ABLATIONS}.items():
        worst = min(gain for case in cases if (gain := speed_up(case, options, size)) > 0)
        rows.append([name, _summary(cases, options, size), f"{worst:.2f}"])
    return ["AANewton without", "speed-up on the tuning cases", "worst"], rows
