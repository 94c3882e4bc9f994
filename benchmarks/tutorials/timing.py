"""`AANewton` against each program's own Newton, by the time in SNESSolve. Above 1 is faster."""

from __future__ import annotations

import functools
import math
import subprocess
import time
from statistics import geometric_mean
from typing import Any

from ..ablated import PARTS
from ..sizes import Size, Table
from ..solvers import ours
from . import runner
from .cases import TIMED, Case

_LAG = "-snes_lag_jacobian_persists -snes_lag_jacobian"
SOLVERS = {
    "AANewton": ours("AANewton"),
    "lag 3": f"{_LAG} 3",
    "lag 5, EW": f"{_LAG} 5 -snes_ksp_ew",
}
_WITHOUT = "-snes_type python -snes_python_type benchmarks.ablated"
ABLATIONS = {
    "nothing": ours("AANewton", "-snes_aa_m 10"),
    "the window, and so the prediction": ours("AANewton", "-snes_aa_m 0"),
    **{part: f"{_WITHOUT}.{name}" for name, part in PARTS.items()},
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
    mean = f"{geometric_mean(solved or [math.nan]):.2f}"
    return f"{mean} ({failures} fail)" if failures else mean


def against_newton(size: Size) -> Table:
    runner.require_this_petsc()
    cases, rows = TIMED[:: size.stride], list[list[Any]]()
    for case in cases:
        gains = (speed_up(case, options, size) for options in SOLVERS.values())
        cells = [f"{gain:.2f}" if gain > 0 else "fails" for gain in gains]
        rows.append([case.name, f"{_newton(case, size)[0].seconds:.2f}", *cells])
    groups = {"in time": [case for case in cases if case.in_time], "all": cases}
    for title, group in groups.items():
        rows.append([f"mean, {title}", "", *(_summary(group, o, size) for o in SOLVERS.values())])
    return ["case", "Newton, s", *SOLVERS], rows


def ablation(size: Size) -> Table:
    runner.require_this_petsc()
    cases = TIMED[:: size.stride]
    rows = []
    for name, options in ABLATIONS.items():
        worst = min(gain for case in cases if (gain := speed_up(case, options, size)) > 0)
        rows.append([name, _summary(cases, options, size), f"{worst:.2f}"])
    return ["AANewton without", "speed-up", "worst"], rows
