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
    "nothing": ours("AANewton", "-snes_aa_m 10"),
    "the window": ours("AANewton", "-snes_aa_m 0"),
    "keeping the Jacobian": ours("AANewton", "-snes_aa_jacobian_cost 0"),
    "counting waste": ours("AANewton", "-snes_aa_jacobian_cost 1e9"),
    "counting flops (a cost of 10)": ours("AANewton", "-snes_aa_jacobian_cost 10"),
    "loose solves": f"{_WITHOUT}.loose_solves",
    "wariness": f"{_WITHOUT}.wariness",
    "steps with the PC alone": f"{_WITHOUT}.pc_steps",
}
_TURNS = 2
_GIVE_UP = 4  # times as long as Newton's whole run


@functools.cache
def _newton(case: Case, size: Size) -> tuple[runner.Result, float]:
    began = time.perf_counter()
    return runner.run(case, large=size.is_full), time.perf_counter() - began


@functools.cache
def _speed_ups(case: Case, solvers: tuple[str, ...], size: Size) -> dict[str, float]:
    """The solvers take turns with Newton, and each counts by its quickest run. NaN is a failure."""
    newton, whole = _newton(case, size)
    best = {"": newton.seconds, **dict.fromkeys(solvers, math.inf)}
    for options in [*solvers, ""] * (_TURNS if size.is_full else 1):
        if not math.isnan(best[options]):
            seconds = _seconds(case, options, size, timeout=_GIVE_UP * whole + 3)
            best[options] = min(best[options], seconds) if seconds > 0 else math.nan
    return {options: best[""] / best[options] for options in solvers}


def _seconds(case: Case, options: str, size: Size, timeout: float) -> float:
    try:
        result = runner.run(case, options, size.is_full, timeout)
    except subprocess.TimeoutExpired:
        return math.nan
    solved = result.claimed and not runner.disagreement(case, _newton(case, size)[0], result)
    return result.seconds if solved else math.nan


def speed_up(case: Case, options: str, size: Size) -> float:
    group = SOLVERS if options in SOLVERS.values() else ABLATIONS
    return _speed_ups(case, tuple(group.values()), size)[options]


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
    cases = TIMED[:: size.stride]
    rows = []
    for name, options in ABLATIONS.items():
        worst = min(gain for case in cases if (gain := speed_up(case, options, size)) > 0)
        rows.append([name, _summary(cases, options, size), f"{worst:.2f}"])
    return ["AANewton without", "speed-up", "worst"], rows
