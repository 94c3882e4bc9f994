"""What the matrix of -snes_aa_pc auto gains, and a program's own PC. Times are CPU times."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, Callable

import numpy as np

import plots
import radiation
from bratu import Bratu
from program import PETSc

from ..pictures import MUTED
from ..sizes import Size, Table
from ..solvers import RTOL, fresh, ours, residual_norm
from ..suite import stencils

AUTO, PLAIN = ours("Auto"), ours("Auto", "-snes_aa_pc none")
COMPOSITE = ours("AAoptDComposite", "-snes_aa_pc auto")
NEWTON = "-snes_type newtonls -snes_ksp_ew 1 -ksp_pc_side right"
BOOMER = "-pc_hypre_boomeramg"
MULTIGRIDS = ["-pc_type gamg -mg_levels_ksp_type richardson -mg_levels_pc_type sor"]
if PETSc.Sys.hasExternalPackage("hypre"):
    MULTIGRIDS += [f"-pc_type hypre {BOOMER}_coarsen_type HMIS {BOOMER}_interp_type ext+i"]
    MULTIGRIDS[-1] += f" {BOOMER}_P_max 4"
LONG = "-snes_max_it 100000 -snes_max_funcs 100000"
PEERS = {name: f"-snes_type {name} {LONG}" for name in ("anderson", "ngmres", "qn")}
STEPS = 8  # of a problem in time


def once(problem: Any, options: str) -> tuple[float, int]:
    """Seconds and evaluations. The seconds are infinite unless each residual has really fallen."""
    seconds, evaluations = 0.0, 0
    with fresh(problem, options) as (snes, x):
        for step in range(STEPS if getattr(problem, "dt", 0) else 1):
            if step:
                x.copy(problem.previous)
            start, began = residual_norm(problem, snes, x), time.process_time()
            snes.solve(None, x)
            seconds += time.process_time() - began
            evaluations += snes.getFunctionEvaluations()
            if not residual_norm(problem, snes, x) <= RTOL * start:
                seconds = math.inf
    return seconds, evaluations


def in_turn(make: Callable[[], Any], solvers: list[str], repeats: int) -> list[tuple[float, int]]:
    """For each solver, the median of runs that take turns with those of the others."""
    runs = [[once(make(), options) for options in solvers] for _ in range(repeats)]
    return [(median(seconds for seconds, _ in own), own[0][1]) for own in zip(*runs)]


def _names(tuning: dict[str, Any], held_out: dict[str, Any]) -> dict[str, Any]:
    return {**{f"{name}*": make for name, make in held_out.items()}, **tuning}


def gains(size: Size) -> Table:
    side, rows, speeds = 2 * size.grid, [], {}
    for name, make in _names(stencils.TUNING, stencils.HELD_OUT).items():
        repeats = 1 + 2 * (size.repeats > 1 and "*" in name)
        with_m, plain = in_turn(lambda make=make: make(side), [AUTO, PLAIN], repeats)
        speeds[name] = plain[0] / with_m[0]
        rows.append([name, plain[1], with_m[1], f"{speeds[name]:.1f}"])
    for title, names in ("held out", [n for n in speeds if "*" in n]), ("all", list(speeds)):
        mean = geometric_mean(speeds[name] for name in names if 0 < speeds[name] < math.inf)
        rows.append([f"geometric mean, {title}", "", "", f"{mean:.1f}"])
    return [f"problem at {side}² (* held out)", "evaluations without M", "with M", "speed"], rows


def worst_cases(size: Size) -> Table:
    """Auto's speed over -snes_aa_pc none. A cube has as many points as the square."""
    sides = [16, 24, 32, 40, 48, 64, 100][:: 1 if size.is_full else 4]
    larger = [160, 320][: 2 * size.is_full]
    rows = []
    for problems, own in (
        (_names(stencils.TUNING, stencils.HELD_OUT), sides),
        (_names(stencils.TUNING_SHORT, stencils.HELD_OUT_SHORT), sides + larger),
    ):
        for name, make in list(problems.items())[:: size.stride]:
            speeds = {}
            for side in own:
                repeats = size.repeats if side <= 64 else 1 + 2 * (side <= 100)
                with_m, plain = in_turn(lambda n=side, f=make: f(n), [AUTO, PLAIN], repeats)
                speeds[side] = plain[0] / with_m[0]
            worst = min(speeds, key=speeds.__getitem__)
            cells = [f"{speeds[side]:.2f}" if side in own else "" for side in sides + larger]
            rows.append([name, *cells, f"{speeds[worst]:.2f}"])
    return ["problem (* held out)", *(f"{side}²" for side in sides + larger), "worst"], rows


def growth(size: Size) -> Table:
    """Milliseconds on Bratu's problem. Newton has its own Jacobian, and the better multigrid."""
    lean = {"Auto": AUTO, "AAoptDComposite, auto": COMPOSITE}
    solvers = {**lean, "Auto, none": PLAIN, **PEERS}
    newtons = [f"{NEWTON} {multigrid}" for multigrid in MULTIGRIDS]
    columns, rows = [*solvers, "newtonls, multigrid"], []
    for side in (50, 100, 200, 400, 1024) if size.is_full else (16, 40):
        names = list(solvers if side <= 200 else lean) + ["Auto, none"] * (side == 400)
        options = [*(solvers[name] for name in names), *newtons]
        repeats = min(size.repeats, 3) if side <= 200 else 1
        runs = in_turn(lambda n=side: Bratu((n, n)), options, repeats)
        found = {**dict(zip(names, runs)), columns[-1]: min(runs[len(names) :])}
        cells = [f"{1e3 * found[name][0]:.0f}" if name in found else "" for name in columns]
        rows.append([side, found["Auto"][1], *(cell.replace("inf", "fails") for cell in cells)])
    return ["side", "Auto's evaluations", *columns], rows


def plot_growth(path: Path, table: Table) -> None:
    (_, _, *names), rows = table
    picture = plots.figure(1, width=7.5)
    axes = picture.add_subplot(xscale="log", yscale="log", title="Bratu's problem, to 10⁻⁸")
    for column, (name, colour) in enumerate(zip(names, MUTED), 2):
        points = [(row[0], int(row[column]) / 1e3) for row in rows if row[column].isdigit()]
        style = "o-" if name.startswith("A") else "s--"
        axes.plot(*np.reshape(points, (-1, 2)).T, style, color=colour, label=name)
    sides = [row[0] for row in rows]
    axes.set_xticks(sides, labels=[f"{side}²" for side in sides])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="grid", ylabel="seconds")
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    picture.savefig(path)


def against_newton(size: Size) -> Table:
    """Time over that of Newton with its own Jacobian, -snes_ksp_ew and the better multigrid."""
    side, rows = 2 * size.grid, []
    for name in ("Bratu", "convection", "convection, upwind"):
        options = [AUTO, COMPOSITE, *(f"{NEWTON} {multigrid}" for multigrid in MULTIGRIDS)]
        runs = in_turn(lambda name=name: stencils.TUNING[name](side), options, size.repeats)
        rows.append([name, *(f"{seconds / min(runs[2:])[0]:.2f}" for seconds, _ in runs[:2])])
    return [f"problem at {side}²", "Auto", "AAoptDComposite -snes_aa_pc auto"], rows


def own_pc(size: Size) -> Table:
    """Evaluations in ten steps of the radiation demo, with one PC for both solvers."""
    solvers = "-snes_type newtonls -snes_mf 1 -snes_ksp_ew 1", ours("Auto", "-snes_aa_pc frozen")
    rows = []
    for dt in (0.005, 0.01, 0.02, 0.05):
        counts = []
        for options in solvers:
            problem = radiation.Radiation((3 * size.grid // 8,) * 2, dt)
            with fresh(problem, options) as (snes, _):
                reason, evaluations = radiation.march(problem, snes, 10)
            counts.append(evaluations if reason > 0 else "fails")
        ratio = "" if "fails" in counts else f"{counts[1] / counts[0]:.2f}"
        rows.append([dt, *counts, ratio])
    return ["time step", "newtonls -snes_mf -snes_ksp_ew", "Auto -snes_aa_pc frozen", "ratio"], rows


FOR_MEMORY = {
    "5 points": stencils.bratu,
    "9 points": stencils.soap_film,
    "5 points, two fields": stencils.competition,
    "7 points in 3-D": stencils.TUNING_SHORT["Bratu, 3-D"],
}


def memory(size: Size) -> Table:
    """The growth of the peak resident memory during a solve, in vectors, each in a new process."""

    def vectors(name: str, options: str) -> str:
        command = sys.executable, "-m", __name__, name, str(4 * size.grid), options
        return subprocess.check_output(command, env=dict(os.environ), text=True).strip()

    solvers = AUTO, f"{PLAIN} -snes_max_it 100"
    rows = [[name, *(vectors(name, options) for options in solvers)] for name in FOR_MEMORY]
    return ["stencil", "Auto", "Auto -snes_aa_pc none"], rows


def _print_memory(name: str, side: str, options: str) -> None:
    once(stencils.bratu(48), AUTO)  # which loads all libraries
    problem = FOR_MEMORY[name](int(side))
    with fresh(problem, options) as (snes, x):
        residual_norm(problem, snes, x)
        before = _kibibytes("VmRSS")
        snes.solve(None, x)
        print(round(1024 * (_kibibytes("VmHWM") - before) / x.array_r.nbytes))


def _kibibytes(name: str) -> int:
    """`getrusage` would count the parent's peak too."""
    return int(Path("/proc/self/status").read_text().partition(f"{name}:")[2].split()[0])


if __name__ == "__main__":
    _print_memory(*sys.argv[1:])
