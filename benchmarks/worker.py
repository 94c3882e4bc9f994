"""Measurements that need a process, or several ranks, of their own. Each prints JSON."""

from __future__ import annotations

import json
import os
import resource
import shlex
import subprocess
import sys
import time
from typing import Any

import numpy as np

from program import PETSc

from . import per_iteration as cost
from .solvers import fresh


def spawn(module: str, *arguments: object, ranks: int = 1, **environment: str) -> Any:
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)]
    command = [*launcher, sys.executable, "-m", f"benchmarks.{module}", *map(json.dumps, arguments)]
    # os.environ, unlike the process's own environment, has nothing of this process's MPI in it.
    return json.loads(subprocess.check_output(command, env={**os.environ, **environment}))


def memory(n: int, options: str) -> float:
    """The rise of the peak resident size over a solve, in vectors. x and F exist before it."""
    problem = cost.WithMatrix if "-ksp_type" in options else cost.Diagonal
    with fresh(problem(10), f"{options} -snes_max_it 3") as (snes, x):
        snes.solve(None, x)  # loads the code
    with fresh(problem(n), f"{options} -snes_max_it 25") as (snes, x):
        snes.getFunction()[0].set(1.0)
        with open("/proc/self/statm") as file:
            before = int(file.read().split()[1]) * resource.getpagesize()
        snes.solve(None, x)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        return float((peak - before) / x.array_r.nbytes)


def scaling(n: int, m: int) -> dict[str, float]:
    """Seconds of an iteration, and of the three terms of the cost model."""
    comm, values = PETSc.COMM_WORLD.tompi4py(), np.zeros((2, m + 4))
    start = time.perf_counter()
    for _ in range(1000):
        comm.Allreduce(*values)
    reduction = (time.perf_counter() - start) / 1000
    return {
        "iteration": cost.iteration(n, m, cost.aa(m))(),
        "sweeps": cost.bare_sweeps(n, m)(),
        "overhead": cost.iteration(1000, m, cost.aa(m))(),
        "reduction": reduction,
    }


if __name__ == "__main__":
    task, *arguments = map(json.loads, sys.argv[1:])
    PETSc.Sys.Print(json.dumps({"memory": memory, "scaling": scaling}[task](*arguments)))
