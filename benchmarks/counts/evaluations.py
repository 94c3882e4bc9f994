"""Evaluations of F on the suite: `Auto` against its peers."""

from __future__ import annotations

import functools
import math
from statistics import geometric_mean
from typing import Any

from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from linear import Linear

from ..sizes import Size, Table
from ..solvers import ours, run
from ..suite import CASES, HELD_OUT, TUNING
from ..suite.case import Case

_MATRIX_FREE = "-snes_type newtonls -snes_mf 1 -snes_max_it 1000 -snes_max_funcs 30000"
NATIVE = {
    **{name: f"-snes_type {name}" for name in ("anderson", "ngmres", "qn", "ncg")},
    "broyden": "-snes_type qn -snes_qn_type broyden",
    "newtonls, mf": _MATRIX_FREE,
    "newtonls, mf, EW": f"{_MATRIX_FREE} -snes_ksp_ew 1",
}
PAPER = ["AA", "AAoptD", "AAComposite", "AAoptDComposite"]
SOLVERS = {
    "Auto": ours("Auto"),
    **NATIVE,
    **{name: ours(name) for name in PAPER},
}


def count_on(problem: Any, options: str) -> float:
    result = run(problem, options)
    if result.claimed and not result.solved and "snes_aa" in options:
        raise RuntimeError(f"{options} claimed a root that it has not found")
    return result.evaluations if result.solved else math.inf


@functools.cache
def counts(case: Case) -> dict[str, float]:
    return {name: count_on(case.make(), options) for name, options in SOLVERS.items()}


def _shown(count: float) -> str:
    return "–" if count == math.inf else f"{count:.0f}"


def ratios(mine: list[float], theirs: list[float]) -> list[float]:
    """Over the problems that both solve."""
    return [a / b for a, b in zip(mine, theirs) if max(a, b) < math.inf] or [math.nan]


def suite(size: Size) -> Table:
    rows = [
        [
            f"{case.name}*" if case in HELD_OUT else case.name,
            *map(_shown, counts(case).values()),
            case.credit,
        ]
        for case in CASES[:: size.stride]
    ]
    return ["problem (* held out)", *SOLVERS, "source"], rows


def summary(size: Size) -> Table:
    rows = []
    for title, group in (("tuning", TUNING), ("held out", HELD_OUT), ("all", CASES)):
        results = [counts(case) for case in CASES[:: size.stride] if case in group]
        mine = [result["Auto"] for result in results]
        best = ratios(mine, [min(result[name] for name in NATIVE) for result in results])
        anderson = ratios(mine, [result["anderson"] for result in results])
        solved = [
            sum(result[name] < math.inf for result in results) for name in ("Auto", "anderson")
        ]
        missed = sum(r["Auto"] == math.inf > min(r.values()) for r in results)
        figures = geometric_mean(anderson), geometric_mean(best), max(best)
        rows.append([title, len(results), *solved, missed, *(f"{value:.2f}" for value in figures)])
    header = ["problems", "number", "Auto solves", "anderson solves", "only a peer solves"]
    return [*header, "over anderson", "over the best native", "worst"], rows


def scaling(size: Size) -> Table:
    """How far the count moves when F is multiplied by a constant."""
    rows = []
    for case in CASES[:: size.stride]:
        plain = counts(case)["Auto"]
        scaled = [
            count_on(_times(case.make(), c), SOLVERS["Auto"]) for c in (1e-9, -1e-9, -1, 1e9, -1e9)
        ]
        if not all(count == plain or abs(count / plain - 1) <= 0.15 for count in scaled):
            rows.append([case.name, _shown(plain), _shown(min(scaled)), _shown(max(scaled))])
    steady = len(CASES[:: size.stride]) - len(rows)
    return ["problem", "F", "least", "most"], [
        *rows,
        [f"the other {steady}", "", "−15% or less", "+15% or less"],
    ]


def _times(problem: Any, factor: float) -> Any:
    residual = problem.residual

    def scaled(snes: Any, x: Any, f: Any) -> None:
        residual(snes, x, f)
        f.scale(factor)

    problem.residual = scaled
    if problem.rhs is not None:
        problem.rhs.scale(factor)
    return problem


def single_precision(size: Size) -> Table:
    problems = {
        "Bratu": Bratu,
        **{f"ε = {eps}": functools.partial(ConvectionDiffusion, eps=eps) for eps in (1, 0.1, 0.01)},
        "ε = 0.01, upwind": lambda: ConvectionDiffusion(eps=0.01, scheme="upwind"),
        "linear": Linear,
    }
    solvers = {name: SOLVERS[name] for name in (*PAPER, "Auto")}
    solvers["AA(5+1)"] = ours("AA", "-snes_aa_method AA(5+1)")

    def cell(make: Any, options: str) -> str:
        precisions = (f"{options} -snes_aa_history_precision {p}" for p in ("double", "single"))
        return " → ".join(_shown(count_on(make(), option)) for option in precisions)

    chosen = list(problems.items())[:: size.stride]
    rows = [
        [title, *(cell(make, options) for options in solvers.values())] for title, make in chosen
    ]
    return ["double → single", *solvers], rows
