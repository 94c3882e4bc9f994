"""What the history of Vecs costs: against an earlier commit, on a VecNest, and on a GPU."""

from __future__ import annotations

import ctypes
import functools
from statistics import geometric_mean
from typing import Any

import numpy as np

from bratu import Bratu
from program import PETSc

from .. import earlier
from ..sizes import Size, Table
from ..solvers import fresh, ours, run, with_options
from .per_iteration import Diagonal, aa, anderson, interleave, laps, ratio, timed_iterations

SOLVERS = {
    "AA(5)": aa(5),
    "AA(20)": aa(20),
    "AAoptDComposite": ours("AAoptDComposite"),
    "Auto": ours("Auto", "-snes_aa_pc none"),
}
_FILL = 20  # iterations


def per_evaluation(problem: Diagonal, options: str) -> float:
    """Seconds outside F, with a full window."""
    count = 5 * min(timed_iterations(problem.slope.getSize()) // 5, 40)
    seconds = laps(problem, options, _FILL, count)
    return float(np.median(seconds.reshape(-1, 5).mean(axis=1)))  # a composite has five kinds


def _table(size: Size, solvers: dict[str, str], pair: Any, title: str) -> Table:
    sizes = sorted({1000, 10**4, size.million // 10, size.million})
    rows, ratios = [], []
    for name, options in solvers.items():
        for n in sizes:
            measures = (functools.partial(per_evaluation, *each) for each in pair(n, options))
            ratios.append(ratio(*interleave(size.repeats * (1 if n > 10**4 else 3), *measures)))
        rows.append([name, *(f"{each:.2f}" for each in ratios[-len(sizes) :])])
    summary = f"mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}"
    return [title, *(f"n = {n}" for n in sizes)], [*rows, [summary, *[""] * len(sizes)]]


def against_earlier(size: Size) -> Table:
    if not (before := earlier.package(earlier.commit())):
        raise FileNotFoundError(f"this checkout does not have the commit {earlier.commit()}")

    def pair(n: int, options: str) -> Any:
        return (Diagonal(n), options), (Diagonal(n), options.replace("snes_aa.", f"{before}."))

    return _table(size, SOLVERS, pair, f"an iteration over {earlier.commit()}'s")


class Nested(Diagonal):
    """Two fields, as the blocks of a VecNest."""

    def __init__(self, n: int) -> None:
        super().__init__(n)
        blocks = [PETSc.Vec().createMPI(n // 2) for _ in range(2)]
        for field, block in enumerate(blocks):
            block.array[:] = self.slope.array_r[field::2]
        self.slope = PETSc.Vec().createNest(blocks)


class Interlaced(Diagonal):
    """The same two fields, in a plain Vec."""

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self.slope.setBlockSize(2)


def on_a_nest(size: Size) -> Table:
    def pair(n: int, options: str) -> Any:
        return (Nested(n), options), (Interlaced(n), options)

    return _table(size, SOLVERS, pair, "an iteration on a nest over a plain Vec's")


def has_gpu() -> bool:
    if not PETSc.Sys.hasExternalPackage("cuda"):
        return False
    PETSc.Sys.pushErrorHandler("ignore")
    try:
        PETSc.Vec().createMPI(1).setType("cuda")
    except PETSc.Error:
        return False
    finally:
        PETSc.Sys.popErrorHandler()
    return True


def bytes_to_and_from_gpu() -> float:
    library = ctypes.CDLL(PETSc.__file__)
    return sum(ctypes.c_double.in_dll(library, f"petsc_{way}_sz").value for way in ("gtoc", "ctog"))


class OnGPU(Diagonal):
    def __init__(self, n: int) -> None:
        super().__init__(n)
        host, self.slope = self.slope, PETSc.Vec().create()
        self.slope.setSizes(host.getSizes())
        self.slope.setType("cuda")
        self.slope.array[:] = host.array_r


def vectors_moved(problem: Diagonal, options: str) -> float:
    """Between host and device, in the median iteration."""
    seen: list[float] = []
    with fresh(problem, f"{options} -snes_max_it {2 * _FILL}") as (snes, x):
        snes.setMonitor(lambda *_: seen.append(bytes_to_and_from_gpu()))
        snes.solve(None, x)
    return float(np.median(np.diff(seen)) / problem.slope.array_r.nbytes)


def on_a_gpu(size: Size) -> Table:
    if not has_gpu():
        raise FileNotFoundError("this PETSc has no CUDA, or there is no GPU")
    rows = [
        [f"{name}: vectors to or from the host in an iteration", f"{moved:.2f}"]
        for name, options in SOLVERS.items()
        for moved in [vectors_moved(OnGPU(size.million), options)]
    ]
    for n in (size.million, 10 * size.million):
        pair = (functools.partial(per_evaluation, OnGPU(n), o) for o in (aa(20), anderson(20)))
        over = ratio(*interleave(size.repeats, *pair))
        rows.append([f"AA(20): an iteration over anderson's, n = {n}", f"{over:.2f}"])

    def seconds(options: str) -> float:
        with with_options("-dm_vec_type cuda -dm_mat_type aijcusparse"):
            problem = Bratu((4 * size.grid,) * 2)
        result = run(problem, f"{options} -snes_max_it 100000 -snes_max_funcs 100000")
        return result.seconds if result.solved else np.inf

    best = min(seconds(f"-snes_type {name}") for name in ("anderson", "ngmres", "qn"))
    speed = best / seconds(SOLVERS["AAoptDComposite"])
    rows.append(
        [f"AAoptDComposite: speed over the best native, Bratu {4 * size.grid}²", f"{speed:.2f}"]
    )
    return ["on a GPU", "figure"], rows
