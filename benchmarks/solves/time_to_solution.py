"""Seconds until ‖F‖ has fallen by 10⁻⁸, with one residual callback for all solvers."""

from __future__ import annotations

import math
import os
import re
import statistics
import subprocess
import sys
from typing import Any, Callable

from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from program import PETSc

from ..sizes import Size, Table, built
from ..solvers import Run, ours, run

REFERENCE = "AAoptDComposite"
GAMG = "-ksp_type preonly -pc_type gamg"
LONG = "-snes_max_it 100000 -snes_max_funcs 100000"  # so that anderson can finish
SOLVERS = {
    REFERENCE: ours(REFERENCE),
    "Auto": ours("Auto"),
    "AA": ours("AA", LONG),
    "anderson, m = 20": f"-snes_type anderson -snes_anderson_m 20 {LONG}",
    **{name: f"-snes_type {name}" for name in ("anderson", "ngmres", "qn", "ncg")},
}
WITH_MATRIX = {
    "AA, frozen gamg": ours("AA", f"-snes_aa_pc frozen {GAMG}"),
    "newtonls, gamg": "-snes_type newtonls -pc_type gamg",
}


def _compare(title: str, repeats: list[dict[str, Run]]) -> list[list[Any]]:
    rows = []
    for name in repeats[0]:
        runs = [repeat[name] for repeat in repeats]
        if not all(result.solved for result in runs):
            rows.append([title, name, "fails", "", ""])
            continue
        evaluations = statistics.median_low(result.evaluations for result in runs)
        seconds = statistics.median(result.seconds for result in runs)
        slower = statistics.median(r[name].seconds / r[REFERENCE].seconds for r in repeats)
        rows.append([title, name, evaluations, f"{1e3 * seconds:.0f}", f"{slower:.2f}"])
    return rows


HEADER = ["problem", "solver", "evaluations", "ms", f"time over {REFERENCE}'s"]


def _measure(problems: list[Callable[[], Any]], solvers: dict[str, str]) -> list[dict[str, Run]]:
    return [{name: run(make(), options) for name, options in solvers.items()} for make in problems]


def bratu(size: Size) -> Table:
    """Counts jump from one grid to the next, so the repeats near 128×128 are on five grids."""
    half, solvers = size.grid // 2, {**SOLVERS, **WITH_MATRIX}
    sides = [size.grid + offset for offset in (0, -1, 1, -2, 2)][: size.repeats]
    small = _measure([lambda: Bratu((half, half))] * size.repeats, solvers)
    near = _measure([lambda n=n: Bratu((n, n)) for n in sides], solvers)
    exact = [near[0], *_measure([lambda: Bratu((size.grid,) * 2)] * (size.repeats // 2), solvers)]
    lean = {name: solvers[name] for name in (REFERENCE, "Auto", *WITH_MATRIX)}
    large = _measure([lambda: Bratu((3 * size.grid,) * 2)] * min(size.repeats, 3), lean)
    return HEADER, [
        *_compare(f"Bratu {half}²", small),
        *_compare(f"Bratu {size.grid}²", exact),
        *_compare(f"Bratu {min(sides)}² to {max(sides)}²", near),
        *_compare(f"Bratu {3 * size.grid}²", large),
    ]


def convection(size: Size) -> Table:
    rows, sides = [], (size.grid // 4,) * 2
    solvers = {name: options.replace(LONG, "") for name, options in SOLVERS.items()}
    for eps, scheme in ((1, "central"), (0.1, "central"), (0.01, "central"), (0.01, "upwind")):
        problems = [lambda e=eps, s=scheme: ConvectionDiffusion(sides, e, 3.0, s)] * size.repeats
        rows += _compare(f"ε = {eps}, {scheme}", _measure(problems, solvers))
    return HEADER, rows


def c_residual(size: Size) -> Table:
    """PETSc's ex5. Its residual has a diagonal of 4, so the Anderson solvers get a scale of ¼."""
    program, side = built("ex5"), size.grid + 1
    version = "Version {}.{}.".format(*PETSc.Sys.getVersion())
    if version not in subprocess.check_output(
        [program, "-version"], env=dict(os.environ), text=True
    ):
        raise FileNotFoundError("build/ex5 was built for another PETSc than this Python's")
    solvers = {
        REFERENCE: ours(REFERENCE, "-snes_aa_scale 0.25"),
        "Auto": ours("Auto"),
        "anderson": "-snes_type anderson -snes_anderson_beta 0.25",
        **{name: f"-snes_type {name}" for name in ("ngmres", "qn", "ncg")},
        "AA, frozen mg": ours(
            "AA", "-snes_aa_pc frozen -ksp_type preonly -pc_type mg -pc_mg_levels 4"
        ),
        "newtonls, mg": "-snes_type newtonls -pc_type mg -pc_mg_levels 4",
    }

    def once(options: str) -> Run:
        grid = f"-da_grid_x {side} -da_grid_y {side} -snes_stol 0 -snes_converged_reason -log_view"
        command = [program, "-python", sys.executable, *f"{grid} {options}".split()]
        text = subprocess.run(command, env=dict(os.environ), capture_output=True, text=True).stdout
        events = {
            name: (int(n), float(t))
            for name, n, t in re.findall(r"^(SNES\w+) +(\d+) \S+ (\S+)", text, re.M)
        }
        solved = "CONVERGED_FNORM" in text
        seconds = events.get("SNESSolve", (0, math.nan))[1]
        return Run(solved, solved, 0, events.get("SNESFunctionEval", (0,))[0], seconds)

    repeats = [{name: once(o) for name, o in solvers.items()} for _ in range(min(size.repeats, 3))]
    return HEADER, _compare(f"ex5 {side}²", repeats)
