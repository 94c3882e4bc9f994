"""The tables of time, memory and reductions per iteration."""

from __future__ import annotations

import os
import subprocess

import numpy as np

from ..sizes import Size, Table, built
from ..solvers import ours
from . import per_iteration as cost
from .per_iteration import aa, anderson, interleave, iteration, ratio
from .worker import spawn

M = 20
_CHORD = "-ksp_type preonly -pc_type none -snes_lag_jacobian -2"


def _microseconds(seconds: np.ndarray) -> str:
    return f"{1e6 * np.median(seconds):.0f}"


def against_anderson(size: Size) -> Table:
    rows = []
    tenth = size.million // 10
    cases = [(1000, 5), (1000, M), (10**4, M), (tenth, 5), (tenth, M), (tenth, 50)]
    for n, m in [*cases, (size.million, 5), (size.million, M), (size.million, 50)]:
        pair = (iteration(n, m, options, with_f=True) for options in (aa(m), anderson(m)))
        mine, theirs = interleave(size.repeats * (3 if n < 10**6 else 1), *pair)
        rows.append(
            [n, m, _microseconds(mine), _microseconds(theirs), f"{ratio(mine, theirs):.2f}"]
        )
    return ["n", "m", "AA, µs", "anderson, µs", "ratio"], rows


def against_the_limit(size: Size) -> Table:
    n = size.million
    hard, stable_means = cost.NearlySingular(n), []

    def stable() -> float:
        seconds = cost.laps(hard, aa(M), M, 20)
        stable_means.append(seconds.mean())
        return float(np.median(seconds))

    sweeps, plain, single, auto, qr = interleave(
        2 * size.repeats - 1,
        cost.bare_sweeps(n, M),
        iteration(n, M, aa(M)),
        iteration(n, M, aa(M, "-snes_aa_history_precision single")),
        iteration(n, M, ours("Auto", "-snes_aa_pc none")),
        stable,
    )
    comparisons = [
        ("AA(20)", plain, "two bare BLAS sweeps", sweeps),
        ("AA(20), single precision", single, "AA(20)", plain),
        ("Auto", auto, "AA(20)", plain),
        ("AA(20) on the stable path, median", qr, "AA(20)", plain),
        ("AA(20) on the stable path, mean", np.array(stable_means), "AA(20)", plain),
    ]
    small = cost.NearlySingular(1000)
    small_qr, small_plain = interleave(
        3 * size.repeats,
        lambda: float(np.median(cost.laps(small, aa(M), M, 20))),
        iteration(1000, M, aa(M)),
    )
    comparisons.append(("AA(20) on the stable path, n = 1000", small_qr, "AA(20)", small_plain))
    rows = [
        [name, _microseconds(a), peer, _microseconds(b), f"{ratio(a, b):.2f}"]
        for name, a, peer, b in comparisons
    ]
    return ["iteration", "µs", "against", "µs", "ratio"], rows


def against_kinsol(size: Size) -> Table:
    program, rows = built("kinsol"), []
    for n, m in [(1000, 5), (size.million // 10, 5), (size.million // 10, M)]:

        def kinsol(n: int = n, m: int = m) -> float:
            """The quickest of its four orthogonalizations."""
            commands = ([program, *map(str, (n, m, 10, variant))] for variant in range(4))
            return min(float(subprocess.check_output(command).split()[0]) for command in commands)

        mine, theirs = interleave(min(size.repeats, 3), iteration(n, m, aa(m), True), kinsol)
        rows.append(
            [n, m, _microseconds(mine), _microseconds(theirs), f"{ratio(mine, theirs):.2f}"]
        )
    return ["n", "m", "AA, µs", "KINSOL, µs", "ratio"], rows


def memory(size: Size) -> Table:
    kept = {"AA(20)": 21, "AA(20)+AAoptD(1)": 21, "AA(20,AA(1))": 23, "AAoptD(20,AA(1))": 23}
    cases = [(name, count, ours("AA", f"-snes_aa_method {name}")) for name, count in kept.items()]
    cases += [
        ("AA(20), single precision", 21, aa(M, "-snes_aa_history_precision single")),
        ("Auto", 21, ours("Auto", "-snes_aa_pc none")),
        ("anderson, m = 20", 21, anderson(M)),
        ("AANewton", 11, ours("AANewton", _CHORD)),
        ("newtonls", 1, f"-snes_type newtonls {_CHORD}"),
    ]
    rows = [
        [name, count, f"{spawn('worker', 'memory', 2 * size.million, options):.1f}"]
        for name, count, options in cases
    ]
    return ["solver", "iterates kept", "peak vectors"], rows


def growth(size: Size) -> Table:
    small, large = size.million, 10 * size.million
    seconds = interleave(min(size.repeats, 3), *(iteration(n, M, aa(M)) for n in (small, large)))
    megabytes = [spawn("worker", "memory", n, aa(M)) * n * 8e-6 for n in (small, large)]
    rows = [
        ["time, µs", *map(_microseconds, seconds), f"{ratio(seconds[1], seconds[0]):.1f}"],
        [
            "memory, MB",
            *(f"{value:.0f}" for value in megabytes),
            f"{megabytes[1] / megabytes[0]:.1f}",
        ],
    ]
    return ["AA(20)", f"n = {small}", f"n = {large}", "growth"], rows


def two_ranks(size: Size) -> Table:
    """With a model: 2m + 14 vectors at the speed of the bare sweeps, and a fixed overhead."""
    runs = [
        [spawn("worker", "scaling", 4 * size.million, M, ranks=ranks) for ranks in (1, 2)]
        for _ in range(size.repeats)
    ]
    times = {key: np.array([[run[key] for run in pair] for pair in runs]).T for key in runs[0][0]}
    times["model"] = times["sweeps"] * (2 * M + 14) / (2 * M + 2) + times["overhead"]
    titles = {
        "iteration": "AA(20) iteration",
        "sweeps": "two bare BLAS sweeps",
        "model": "iteration, by the cost model",
        "overhead": "iteration at n = 1000",
        "reduction": "one reduction",
    }
    rows = [
        [title, *(f"{1e6 * np.median(row):.1f}" for row in times[key]), f"{ratio(*times[key]):.2f}"]
        for key, title in titles.items()
    ]
    return [f"n = {4 * size.million}", "1 rank, µs", "2 ranks, µs", "speed-up"], rows


def reductions(size: Size) -> Table:
    counts = spawn("reductions", ranks=2, LD_PRELOAD=os.fspath(built("count_reductions.so")))
    rows = [[name, f"{c['evaluations']:g}", f"{c['reductions']:.3g}"] for name, c in counts.items()]
    return ["solver", "evaluations per iteration", "reductions per iteration"], rows


def newton_memory(size: Size) -> Table:
    """Over a sequence of solves with a monitor, in which `AANewton` takes every kind of step."""
    eager = ours("AANewton", "-snes_aa_jacobian_cost 100")
    n, direct = size.million // 2, "-ksp_type preonly -pc_type jacobi"
    newton, mine = (
        spawn("worker", "sequence", n, f"{o} {direct}") for o in ("-snes_type newtonls", eager)
    )
    return ["solver", "vectors"], [["newtonls", f"{newton:.1f}"], ["AANewton", f"{mine:.1f}"]]
