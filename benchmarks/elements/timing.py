"""Speed over each program's own Newton, by the time in SNESSolve. Above 1 is faster."""

from __future__ import annotations

import functools
import json
import math
import os
import re
import subprocess
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from ..ablated import PARTS
from ..sizes import BUILD, Size, Table


class Program(NamedTuple):
    name: str
    prefix: str  # of its SNES
    steps_with_lu: bool = False  # in time, with a direct solver
    ranks: int = 1
    framework: str = "ELEMENTS"  # the variable that names its environment


TUNING = [
    Program("cavity", "cavity_", steps_with_lu=True),
    Program("burgers", "burgers_", steps_with_lu=True),
    Program("cahn_hilliard", "phases_", steps_with_lu=True),
    Program("beam", "beam_"),
    Program("traps_1d", "festim_solver", steps_with_lu=True),
    Program("traps_2d", "festim_solver", steps_with_lu=True),
    Program("desorption", "festim_solver", steps_with_lu=True),
    Program("poisson", "poisson_"),
    Program("furnace", "furnace_", ranks=2),
    Program("steady_flow", "firedrake_1_", framework="FIREDRAKE"),
]
HELD_OUT = [
    Program("electrolyte", "ions_", steps_with_lu=True),
    Program("paste", "paste_"),
]

Solver = tuple[str, str, str]  # a class, options with {0} for the prefix, a part to take out
OURS: Solver = "AANewton", "", ""
LAGS: dict[str, Solver] = {
    f"lag {what} {lag}": (
        "newtonls",
        f"-{{0}}snes_lag_{what}_persists -{{0}}snes_lag_{what} {lag}",
        "",
    )
    for what, lag in (("jacobian", 2), ("jacobian", 5), ("preconditioner", 5))
}
_COUNTED = "iterations", "evaluations", "Jacobians", "PC set-ups"
ABLATIONS: dict[str, Solver] = {
    "nothing": OURS,
    **{part: ("AANewton", "", name) for name, part in PARTS.items()},
    "the window, and so the prediction": ("AANewton", "-{0}snes_aa_m 0", ""),
}


@functools.cache
def measure(program: Program, factor: float, solvers: tuple[Solver, ...]) -> list[dict[str, Any]]:
    """Newton's result, and then each solver's."""
    folder = Path(os.environ.get(program.framework, "missing"))
    if not (folder / "bin" / "python").exists():
        raise FileNotFoundError(f"{program.name} needs an environment in ${program.framework}")
    chosen = [(name, options.format(program.prefix), part) for name, options, part in solvers]
    arguments = map(json.dumps, (f"{program.name}.py", factor, program.ranks, chosen))
    inside = BUILD.parent / ".setup" / "in-conda.sh", folder, folder / "bin" / "python"
    text = subprocess.run(
        [*inside, "-m", f"{__package__}.measure", *arguments],
        env={**os.environ, "PYTHONPATH": str(BUILD.parent)},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    results = json.loads(re.findall(r"^RESULTS (.*)", text, re.M)[0])
    if not results[0]["is solved"]:
        raise RuntimeError(f"Newton does not solve {program.name}")
    shares = re.findall(r"^ELSEWHERE (\S+)", text, re.M)[-len(results) :]  # an earlier run compiles
    if all(result["is solved"] for result in results):
        for result, share in zip(results, shares):
            result["elsewhere"] = float(share)
    return results


def _available(programs: list[Program], size: Size) -> list[Program]:
    """Firedrake is used if it is there."""
    firedrake = Path(os.environ.get("FIREDRAKE", "missing"), "bin", "python")
    chosen = programs[:: size.stride]
    return [each for each in chosen if each.framework != "FIREDRAKE" or firedrake.exists()]


def _gains(results: list[dict[str, Any]]) -> list[float]:
    """NaN for a solver that fails, or ends elsewhere."""
    newton, *others = results
    return [
        newton["seconds"] / each["seconds"] if each["is solved"] else math.nan for each in others
    ]


def _cell(gain: float) -> str:
    return f"{gain:.2f}" if gain > 0 else "fails"


def _mean(gains: Any) -> str:
    solved = [gain for gain in gains if gain > 0]
    mean = f"{geometric_mean(solved or [math.nan]):.2f}"
    return mean if len(solved) == len(gains) else f"{mean} ({len(gains) - len(solved)} fail)"


def _name(program: Program) -> str:
    return f"{program.name}*" if program in HELD_OUT else program.name


def _counts(results: list[dict[str, Any]]) -> list[str]:
    return [f"{results[0][name]:.0f} → {results[1][name]:.0f}" for name in _COUNTED]


def against_newton(size: Size) -> Table:
    rows, gains = [], {}
    for program in _available([*TUNING, *HELD_OUT], size):
        results = measure(program, 1.0 if size.is_full else 0.1, (OURS, *LAGS.values()))
        gains[program], newton = _gains(results), results[0]
        cells = [*map(_cell, gains[program]), *_counts(results), newton["unknowns"]]
        rows.append([_name(program), f"{newton['seconds']:.1f}", *cells])
    for title, group in (("tuning", TUNING), ("held out", HELD_OUT), ("all", list(gains))):
        columns = zip(*(gains[program] for program in group if program in gains))
        if means := [_mean(column) for column in columns]:
            rows.append([f"mean, {title}", "", *means, *[""] * (len(_COUNTED) + 1)])
    return ["program (* held out)", "Newton, s", "AANewton", *LAGS, *_COUNTED, "unknowns"], rows


def ten_times(size: Size) -> Table:
    rows, gains = [], []
    for program in _available([each for each in (*TUNING, *HELD_OUT) if each.steps_with_lu], size):
        results = measure(program, 10.0 if size.is_full else 0.2, (OURS,))
        gains += _gains(results)
        seconds = f"{results[0]['seconds']:.1f}"
        rows.append(
            [_name(program), seconds, _cell(gains[-1]), *_counts(results), results[0]["unknowns"]]
        )
    rows.append(["mean", "", _mean(gains), *[""] * (len(_COUNTED) + 1)])
    return ["program (* held out)", "Newton, s", "AANewton", *_COUNTED, "unknowns"], rows


def ablation(size: Size) -> Table:
    programs = _available(
        [each for each in TUNING if each.framework == "ELEMENTS" and each.ranks == 1], size
    )
    solvers = tuple(ABLATIONS.values())
    gains = [
        _gains(measure(program, 0.5 if size.is_full else 0.1, solvers)) for program in programs
    ]
    rows = [
        [name, _mean(column), _cell(min(column))] for name, column in zip(ABLATIONS, zip(*gains))
    ]
    return ["AANewton without", "mean", "worst"], rows


def own_share(size: Size) -> Table:
    """The share of SNESSolve outside F, J and the PC, which bounds that of our Python."""
    rows = []
    for program in _available([each for each in TUNING if each.steps_with_lu], size):
        results = measure(program, 1.0 if size.is_full else 0.1, (OURS,))
        solve = 1e3 * results[0]["seconds"] / results[0]["solves"]
        rows.append(
            [program.name, f"{solve:.0f}", *(f"{each['elsewhere']:.0%}" for each in results)]
        )
    return ["program", "a solve of Newton's, ms", "under Newton", "under AANewton"], rows
