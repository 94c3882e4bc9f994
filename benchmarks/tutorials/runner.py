"""Builds a tutorial from Debian's package, runs it, and compares two runs."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from program import PETSc

from ..sizes import BUILD
from .cases import Case

EXAMPLES = Path("/usr/share/petsc/3.18/share/petsc/examples/src")
_PACKAGES = "petsc", "hdf5-openmpi"  # DMPlex's headers include HDF5's
_NUMBER = r"(?<![\w.])-?\d+\.?\d*(?:[eE][-+]?\d+)?"
# What a solver is free to change: its counts, and what it leaves of the residual.
_ABOUT_THE_SOLVER = re.compile(
    r"iter|\bits\b|residual|SNES|solve|steps|check|maxit|Level|range|CONVERGED", re.IGNORECASE
)
_ERROR_NORM = re.compile("error", re.IGNORECASE)


class Result(NamedTuple):
    status: int
    claimed: bool  # it exited with 0, and no solve that it relied on has diverged
    solution: np.ndarray
    text: str
    seconds: float  # in SNESSolve
    evaluations: int
    jacobians: int

    @property
    def crashed(self) -> bool:
        return self.status < 0 or "Caught signal" in self.text


def require_this_petsc() -> None:
    if PETSc.Sys.getVersion()[:2] != (3, 18):
        raise FileNotFoundError("the tutorials are built for Debian's PETSc, not this Python's")


def program(case: Case) -> Path:
    sources = [EXAMPLES / name.replace("/", "/tutorials/", 1) for name in case.source.split()]
    if not sources[0].exists():
        raise FileNotFoundError("PETSc's tutorials are missing; `make programs` installs them")
    path = BUILD / "tutorials" / case.source.split()[0].replace("/", "-").partition(".")[0]
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        compiler = ["mpif90", "-ffree-line-length-none"] if ".F90" in case.source else ["mpicc"]
        flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", *_PACKAGES], text=True)
        command = [*compiler, "-O2", "-w", "-o", path, *sources, *flags.split(), "-lm"]
        subprocess.run(command, cwd=path.parent, check=True)
    return path


def run(case: Case, solver: str = "", large: bool = False, timeout: float = 300) -> Result:
    """`solver` is options without the case's prefix; the default is the program's Newton."""
    solver = solver if "-snes_type" in solver else f"-snes_type {case.newton} {solver}"
    owner = "ts" if case.in_time else "snes"
    options = " ".join(
        [
            case.options,
            case.large if large else "",
            re.sub(r"(?<!\S)-(?=[a-z])", f"-{case.prefix}", solver),
            f"-python {sys.executable}" if "python" in solver else "",
            f"-{owner}_view_solution binary:solution -{owner}_converged_reason -log_view :log",
        ]
    )
    ranks = 1 if large else case.ranks
    mpiexec = shlex.split(os.environ.get("MPIEXEC", "mpiexec"))
    launcher = [*mpiexec, "-n", str(ranks)] if ranks > 1 else []
    # os.environ, unlike the process's own environment, has nothing of this process's MPI in it.
    environment = {**os.environ, "PYTHONPATH": str(BUILD.parent)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        done = subprocess.run(
            [*launcher, program(case), *options.split()],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        text = done.stdout + done.stderr
        claimed = done.returncode == 0 and "DIVERGED" not in text
        return Result(done.returncode, claimed, _vector(folder), text, *_figures(folder))


def _vector(folder: Path) -> np.ndarray:
    """PETSc's binary format has two integers before the entries."""
    path = folder / "solution"
    return np.fromfile(path, ">f8", offset=8) if path.exists() else np.zeros(0)


def _figures(folder: Path) -> tuple[float, int, int]:
    log = (folder / "log").read_text() if (folder / "log").exists() else ""

    def total(event: str, column: int) -> float:
        rows = re.findall(rf"^{event} +(\d+) \S+ (\S+)", log, re.M)
        return sum(float(row[column]) for row in rows)

    counts = (int(total(f"SNES{name}Eval", 0)) for name in ("Function", "Jacobian"))
    return (total("SNESSolve", 1), *counts)


def disagreement(case: Case, newton: Result, other: Result) -> str:
    """How the solutions or the printed results differ. Empty if they agree."""
    if not newton.solution.size or newton.solution.shape != other.solution.shape:
        return "the solutions have different sizes"
    error = abs(newton.solution - other.solution).max() / abs(newton.solution).max()
    if not error <= case.tolerance:
        return f"the solutions differ by {error:.1e}"
    theirs, mine = _printed(newton), _printed(other)
    if list(map(len, theirs.values())) != list(map(len, mine.values())):
        return "they print different results"
    for (line, expected), found in zip(theirs.items(), mine.values()):
        # An error norm is a difference from the solution, and six digits are all that is printed.
        size = abs(newton.solution).max() if _ERROR_NORM.search(line[1]) else 0
        floor = case.tolerance * max(size, 1e-3 * np.abs(expected).max(initial=0))
        if not np.allclose(found, expected, rtol=10 * case.tolerance, atol=floor + 1e-12):
            return f"it prints {found} in {line[1]!r}"
    return ""


def _printed(result: Result) -> dict[tuple[int, str], list[float]]:
    lines = [line for line in result.text.splitlines() if not _ABOUT_THE_SOLVER.search(line)]
    return {line: list(map(float, re.findall(_NUMBER, line[1]))) for line in enumerate(lines)}
