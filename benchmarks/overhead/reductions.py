"""Collectives and evaluations per iteration. Needs two ranks, and count_reductions.so."""

from __future__ import annotations

import ctypes
import json
import statistics

import numpy as np

from program import PETSc

from ..solvers import fresh, ours
from .per_iteration import Diagonal, anderson

METHODS = [
    "AA(20)",
    "AA(20,beta=0.5)",
    "AA(20+1)",
    "AA(20,AA(0))",
    "AAoptD(20)",
    "AA(20,AA(1))",
    "AAoptD(20,AA(1))",
    "AAoptD(20,AAoptD(1))",
]


def count(options: str) -> dict[str, float]:
    """The mean over 30 iterations, once the window is full."""
    collectives = ctypes.c_long.in_dll(ctypes.CDLL(None), "collectives")
    seen = []
    with fresh(Diagonal(5000), f"{options} -snes_max_it 55") as (snes, x):
        snes.setMonitor(lambda *_: seen.append((collectives.value, snes.getFunctionEvaluations())))
        snes.solve(None, x)
    reductions, evaluations = np.diff(seen[25:], axis=0).T.tolist()
    return {"reductions": statistics.mean(reductions), "evaluations": statistics.mean(evaluations)}


if __name__ == "__main__":
    solvers = {method: ours("AA", f"-snes_aa_method {method}") for method in METHODS}
    solvers.update(Auto=ours("Auto", "-snes_aa_pc none"), anderson=anderson(20))
    PETSc.Sys.Print(json.dumps({name: count(options) for name, options in solvers.items()}))
