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

from ..solvers import fresh
from . import per_iteration as cost


def spawn(module: str, *arguments: object, ranks: int = 1, **environment: str) -> Any:
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)]
    command = [
        *launcher,
        sys.executable,
        "-m",
        f"{__package__}.{module}",
        *map(json.dumps, arguments),
    ]
    # os.environ, unlike the process's own environment, has nothing of this process's MPI in it.
    return json.loads(subprocess.check_output(command, env={**os.environ, **environment}))


def memory(n: int, options: str) -> float:
    """The rise of the peak resident size over a solve, in vectors. x and F exist before it."""
    problem = cost.WithMatrix if "-ksp_type" in options else cost.Diagonal
    with fresh(problem(10), f"{options} -snes_max_it 3") as (snes, x):
        snes.solve(None, x)  # loads the code
    with fresh(problem(n), f"{options} -snes_max_it 25") as (snes, x):
        snes.getFunction()[0].set(1.0)
        before = _resident()
        snes.solve(None, x)
        return float((_peak() - before) / x.array_r.nbytes)


def sequence(n: int, options: str) -> float:
    """The same over backward Euler steps on u′ = −u³."""

    def march(n: int) -> float:
        PETSc.Options().insertString(options)
        x = PETSc.Vec().createSeq(n)
        x.array[:] = np.linspace(1, 2, n)
        old, f, slope, snes = x.copy(), x.copy(), x.copy(), PETSc.SNES().create()
        matrix = PETSc.Mat().createAIJ((n, n), nnz=1)
        matrix.setDiagonal(slope)

        def residual(snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
            f.array[:] = x.array_r - old.array_r + 0.002 * x.array_r**3

        def jacobian(snes: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat) -> None:
            slope.array[:] = 1 + 0.006 * x.array_r**2
            P.setDiagonal(slope)

        snes.setFunction(residual, f)
        snes.setJacobian(jacobian, matrix)
        snes.setMonitor(lambda *_: None)
        snes.setFromOptions()
        before = _resident()
        for _ in range(20):
            x.copy(old)
            snes.solve(None, x)
        return (_peak() - before) / x.array_r.nbytes

    march(20)  # loads the code
    return march(n)


def _resident() -> int:
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize()


def _peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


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
    PETSc.Sys.Print(
        json.dumps({"memory": memory, "sequence": sequence, "scaling": scaling}[task](*arguments))
    )
