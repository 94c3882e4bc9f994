"""What the demos share: reading options, solving, the summary and the exit status."""

from __future__ import annotations

import math
import os
import sys
import time
from typing import Any, Callable

import petsc4py

petsc4py.init(sys.argv)

from petsc4py import PETSc  # noqa: E402


class BadInput(ValueError):
    """Raised on every rank, and shown once."""


def option(name: str, default: Any, allowed: str, holds: Callable[[Any], bool]) -> Any:
    """The value of -name, which has the type of its default."""
    database = PETSc.Options()
    if not database.hasName(name):
        return default
    text = database.getString(name) or ""
    try:
        value = type(default)(text)
        if holds(value):
            return value
    except ValueError:
        pass
    raise BadInput(f"-{name}: {text!r} is not allowed. It takes {allowed}")


def size_option(name: str, default: int) -> int:
    return int(option(name, default, "an integer, 1 or more", lambda size: size >= 1))


def number_option(name: str, default: float) -> float:
    return float(option(name, default, "a finite number", math.isfinite))


def main(problem_from_options: Callable[[], Any]) -> None:
    """Solve a problem, by AAoptDComposite unless the options say otherwise, and exit."""
    snes = PETSc.SNES().create()
    try:
        converged = _solve(snes, problem_from_options())
    except (ValueError, MemoryError, ImportError, PETSc.Error) as error:
        while isinstance(error, PETSc.Error) and error.__cause__:
            error = error.__cause__
        if PETSc.COMM_WORLD.rank == 0:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        snes.destroy()
    sys.exit(0 if converged else 1)


def _solve(snes: PETSc.SNES, problem: Any) -> bool:
    picture = plot_file()
    database = PETSc.Options()
    if not database.hasName("snes_type"):
        database["snes_type"] = "python"
    if database.getString("snes_type") == "python" and not database.hasName("snes_python_type"):
        database["snes_python_type"] = "snes_aa.AAoptDComposite"

    x = problem.attach(snes)
    snes.setFromOptions()
    norms: list[float] = []
    if picture:
        snes.setMonitor(lambda snes, iteration, norm: norms.append(norm))
    start = time.perf_counter()
    snes.solve(problem.rhs, x)
    seconds = time.perf_counter() - start

    reason = snes.getConvergedReason()
    method = snes.getType()
    if method == "python":
        method = getattr(snes.getPythonContext(), "method", method)
    PETSc.Sys.Print(
        f"{problem}: {'converged' if reason > 0 else 'DID NOT CONVERGE'} ({reason_name(reason)})\n"
        f"  method       {method}\n"
        f"  iterations   {snes.getIterationNumber()}\n"
        f"  evaluations  {snes.getFunctionEvaluations()}\n"
        f"  residual     {snes.getFunctionNorm():.3e}\n"
        f"  time         {seconds:.3f} s"
    )
    if picture:
        _plot(picture, f"{problem}, {method}", norms, problem.gather(snes))
    return bool(reason > 0)


def reason_name(reason: int) -> str:
    names = vars(PETSc.SNES.ConvergedReason).items()
    return next((name for name, value in names if value == reason), str(reason))


def plot_file() -> str:
    """The file of -plot, once we know that it can be written. It is not touched before then."""
    path = option("plot", "", "a file name ending in .png, .pdf or .svg", _is_picture)
    folder = os.path.dirname(path) or "."
    if os.path.exists(path):
        writable = os.path.isfile(path) and os.access(path, os.W_OK)
    else:
        writable = os.path.isdir(folder) and (not path or _can_create(path))
    if path and not PETSc.COMM_WORLD.tompi4py().bcast(writable):
        raise BadInput(
            f"-plot: cannot write {path!r}. Name a file in a folder that you can write to"
        )
    return str(path)


def _is_picture(path: str) -> bool:
    return path.lower().endswith((".png", ".pdf", ".svg"))


def _can_create(path: str) -> bool:
    if PETSc.COMM_WORLD.rank == 0:
        try:
            open(path, "x").close()
        except OSError:
            return False
        os.remove(path)
    return True


def _plot(path: str, title: str, norms: list[float], solution: Any) -> None:
    if PETSc.COMM_WORLD.rank != 0:
        return
    try:
        import plots
    except ImportError:
        print(f'No picture: {path} needs matplotlib. Run pip install ".[plot]" in the checkout.')
    else:
        plots.one_solve(path, title, norms, solution)
        print(f"  picture      {path}")


def gather(vec: PETSc.Vec) -> Any:
    """All entries of a Vec, on rank 0 only. For pictures."""
    scatter, whole = PETSc.Scatter.toZero(vec)
    scatter.scatter(vec, whole)
    values = whole.array_r.real.copy()
    scatter.destroy()
    return values
