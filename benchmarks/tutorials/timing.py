"""`AANewton` against each program's own Newton, by the time in SNESSolve. Above 1 is faster."""

from __future__ import annotations

import functools
import math
import subprocess
import time
from typing import Any

from ..gains import LAGS, MODES, best_lag, cell, mean
from ..sizes import Size, Table
from ..solvers import ours
from . import runner
from .cases import ADAPTIVE, TIMED, UNREWARDING, Case

OURS = [ours("AANewton", f"-snes_aa_jacobian {mode}") for mode in MODES]
BY_TS = ours("AANewton", "-snes_aa_jacobian lagged -snes_aa_test ts")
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


def against_newton(size: Size) -> Table:
    runner.require_this_petsc()
    cases, rows, gains = TIMED[:: size.stride], list[list[Any]](), {}
    for case in [*cases, *(UNREWARDING if size.is_full else [])]:
        current, lagged, *lags = _speed_ups(case, (*OURS, *LAGS.values()), size).values()
        lag, gain = best_lag(lags)
        gains[case] = current, lagged, gain
        seconds = _newton(case, size)[0].seconds
        rows.append([case.name, f"{seconds:.2f}", *map(cell, gains[case]), lag])
    groups = {"in time": [case for case in cases if case.in_time], "all": cases}
    for title, group in groups.items():
        columns = zip(*(gains[case] for case in group))
        rows.append([f"mean, {title}", "", *map(mean, columns), ""])
    worst = (
        min(column, key=lambda gain: gain if gain > 0 else 0) for column in zip(*gains.values())
    )
    rows.append(["worst", "", *map(cell, worst), ""])
    return ["case", "Newton, s", *MODES, "best lag", "which"], rows


def by_the_integrator(size: Size) -> Table:
    """Under adaptive steps: lagged with the SNES's test, and with -snes_aa_test ts."""
    runner.require_this_petsc()
    cases = ADAPTIVE[:: size.stride]
    gains = [list(_speed_ups(case, (OURS[-1], BY_TS), size).values()) for case in cases]
    rows = [
        [case.name, f"{_newton(case, size)[0].seconds:.2f}", *map(cell, pair)]
        for case, pair in zip(cases, gains)
    ]
    return ["case", "Newton, s", "lagged", "test ts"], [
        *rows,
        ["mean", "", *map(mean, zip(*gains))],
    ]
