"""Speed over each program's own Newton, by the time in SNESSolve. Above 1 is faster."""

from __future__ import annotations

import functools
import json
import math
import os
import re
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

from ..gains import LAGS, MODES, best_lag, cell, mean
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
    Program("diffusion", "festim_solver"),
    Program("wave", "wave_", framework="FIREDRAKE"),
    Program("porous", "porous_", framework="FIREDRAKE"),
    Program("contact", "contact_"),
    Program("denoising", "image_"),
    Program("heat", "heat_"),
]
HELD_OUT = [
    Program("electrolyte", "ions_", steps_with_lu=True),
    Program("paste", "paste_"),
    Program("convection", "air_"),
    Program("thermistor", "ceramic_"),
    Program("magnet", "iron_"),
    Program("soil", "soil_"),
]

Solver = tuple[str, str, str]  # a class, its mode, and options without the prefix
OURS: tuple[Solver, ...] = tuple(("AANewton", mode, "") for mode in MODES)
PEERS: tuple[Solver, ...] = tuple(("newtonls", "", options) for options in LAGS.values())
_COUNTED = "iterations", "evaluations", "Jacobians", "set-ups"


@functools.cache
def measure(program: Program, factor: float, solvers: tuple[Solver, ...]) -> list[dict[str, Any]]:
    """Newton's result, and then each solver's."""
    folder = Path(os.environ.get(program.framework, "missing"))
    if not (folder / "bin" / "python").exists():
        raise FileNotFoundError(f"{program.name} needs an environment in ${program.framework}")
    chosen = [(*solver, options.replace("-", f"-{program.prefix}")) for *solver, options in solvers]
    arguments = map(json.dumps, (f"{program.name}.py", factor, program.ranks, chosen))
    inside = BUILD.parent / ".setup" / "in-conda.sh", folder, folder / "bin" / "python"
    text = subprocess.run(
        [*inside, "-m", f"{__package__}.measure", *arguments],
        env={**os.environ, "PYTHONPATH": str(BUILD.parent)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    results = json.loads(re.findall(r"^RESULTS (.*)", text, re.M)[0])
    if not results[0]["is solved"]:
        raise RuntimeError(f"Newton does not solve {program.name}")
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


def _name(program: Program) -> str:
    return f"{program.name}*" if program in HELD_OUT else program.name


def _counts(results: list[dict[str, Any]]) -> list[str]:
    return [" / ".join(f"{each[name]:.0f}" for each in results[:3]) for name in _COUNTED]


def _means(gains: dict[Program, list[float]], empty: int) -> list[list[str]]:
    rows = []
    for title, group in (("tuning", TUNING), ("held out", HELD_OUT), ("all", list(gains))):
        columns = zip(*(gains[program] for program in group if program in gains))
        if means := [mean(column) for column in columns]:
            rows.append([f"mean, {title}", "", *means, *[""] * empty])
    return rows


def against_newton(size: Size) -> Table:
    rows, gains = [], {}
    for program in _available([*TUNING, *HELD_OUT], size):
        results = measure(program, 1.0 if size.is_full else 0.1, (*OURS, *PEERS))
        current, lagged, *lags = _gains(results)
        lag, gain = best_lag(lags)
        gains[program], newton = [current, lagged, gain], results[0]
        cells = [*map(cell, gains[program]), lag, *_counts(results), newton["unknowns"]]
        rows.append([_name(program), f"{newton['seconds']:.1f}", *cells])
    header = ["program (* held out)", "Newton, s", *MODES, "best lag", "which"]
    return [*header, *_COUNTED, "unknowns"], [*rows, *_means(gains, len(_COUNTED) + 2)]


def ten_times(size: Size) -> Table:
    rows, gains = [], {}
    for program in _available([each for each in (*TUNING, *HELD_OUT) if each.steps_with_lu], size):
        results = measure(program, 10.0 if size.is_full else 0.2, OURS)
        gains[program], newton = _gains(results), results[0]
        cells = [*map(cell, gains[program]), *_counts(results), newton["unknowns"]]
        rows.append([_name(program), f"{newton['seconds']:.1f}", *cells])
    header = ["program (* held out)", "Newton, s", *MODES, *_COUNTED, "unknowns"]
    return header, [*rows, *_means(gains, len(_COUNTED) + 1)]


def own_work(size: Size) -> Table:
    """The time in a small solve outside F, J and the PC, beyond Newton's."""
    program = Program("diffusion", "festim_solver")
    newton, *ours = measure(program, 1.0 if size.is_full else 0.1, OURS)
    times = [1e3 * (each["elsewhere"] - newton["elsewhere"]) / each["solves"] for each in ours]
    row = [program.name, newton["unknowns"], *(f"{each:.2f}" for each in times)]
    return ["program", "unknowns", *(f"{mode}, ms" for mode in MODES)], [row]
