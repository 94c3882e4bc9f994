"""Which cases each of our types solves, with no other option."""

from __future__ import annotations

import functools
import subprocess
from statistics import geometric_mean

from ..sizes import Size, Table
from ..solvers import ours
from . import runner
from .cases import CASES, SEVERAL_FIELDS, Case

SOLVERS = {
    "AAoptDComposite": ours("AAoptDComposite"),
    "Auto": ours("Auto"),
    "Auto, frozen": ours("Auto", "-snes_aa_pc frozen"),
    "AANewton": ours("AANewton"),
    "AANewton, lagged": ours("AANewton", "-snes_aa_jacobian lagged"),
}
_PATIENCE = 60  # seconds; Newton takes about one


@functools.cache
def _newton(case: Case) -> runner.Result:
    result = runner.run(case)
    if not result.claimed:
        raise RuntimeError(f"Newton does not solve {case.name}:\n{result.text[-2000:]}")
    return result


@functools.cache
def verdict(case: Case, solver: str) -> str:
    """One of solved, fails, too slow and crashes; or wrong, and how."""
    try:
        result = runner.run(case, SOLVERS[solver], timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        return "too slow"
    if not result.claimed:
        return "crashes" if result.crashed else "fails"
    difference = runner.disagreement(case, _newton(case), result)
    return f"wrong: {difference}" if difference else "solved"


def table(size: Size) -> Table:
    runner.require_this_petsc()
    rows = [
        [case.name, *(verdict(case, name) for name in SOLVERS)] for case in CASES[:: size.stride]
    ]
    totals = [f"{column.count('solved')} of {len(rows)}" for column in list(zip(*rows))[1:]]
    return ["case", *SOLVERS], [*rows, ["solved", *totals]]


def fields(size: Size) -> Table:
    """What `Auto`'s care for the fields costs, where the program has balanced them already."""
    runner.require_this_petsc()
    auto, rows, ratios = SOLVERS["Auto"], [], []
    for case in SEVERAL_FIELDS[:: size.stride]:
        runs = [runner.run(case, options) for options in (auto, f"{auto} -snes_aa_fields none")]
        rows.append([case.name, *(run.evaluations if run.claimed else "fails" for run in runs)])
        if all(run.claimed for run in runs):
            ratios.append(runs[0].evaluations / runs[1].evaluations)
    mean = ["geometric mean of the ratios", f"{geometric_mean(ratios):.3f}", ""]
    return ["evaluations of Auto", "with fields", "without"], [*rows, mean]
