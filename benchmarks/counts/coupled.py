"""Evaluations on the problems that are judged by the error in each field."""

from __future__ import annotations

import math
from statistics import geometric_mean
from typing import Any

from program import PETSc

from ..sizes import Size, Table
from ..solvers import fresh, ours
from ..suite import coupled
from ..suite import like_units as alike
from ..suite.judged import Judged
from .evaluations import NATIVE, SOLVERS, ratios

PLAIN = "-snes_type nrichardson -snes_linesearch_type basic -snes_divergence_tolerance 1e300"
STABLE = ours("Auto", "-snes_aa_root stable")
WRONG = -1.0


def count(problem: Judged, options: str) -> float:
    """Evaluations; inf for a failure, and WRONG for success with a field that is off."""
    with fresh(problem, f"{options} -snes_rtol {problem.rtol}") as (snes, x):
        try:
            snes.solve(None, x)
        except PETSc.Error:  # a peer's counts as its failure
            if snes.getType() == "python":
                raise
        if snes.getConvergedReason() <= 0:
            return math.inf
        return snes.getFunctionEvaluations() if problem.error(x) <= problem.tolerance else WRONG


def _shown(found: float, case: coupled.Case | None = None) -> str:
    off = "another root" if case in coupled.RISING else "wrong"
    return {math.inf: "–", WRONG: off}.get(found, f"{found:.0f}")


def _name(case: coupled.Case) -> str:
    return f"{case.name}*" if case in coupled.HELD_OUT else case.name


def against_peers(size: Size) -> Table:
    solvers = {name: SOLVERS[name] for name in ("Auto", *NATIVE)}
    rows = [
        [_name(case), case.source, *(_shown(count(case.make(), o), case) for o in solvers.values())]
        for case in coupled.CASES[:: size.stride]
    ]
    return ["problem (* held out)", "kind", *solvers], rows


def units(size: Size) -> Table:
    """One field's unknowns or equations, multiplied by 1e-8 to 1e8."""
    rows = []
    for case in coupled.FIELDS[:: size.stride]:
        found = [
            count(case.make().in_units(field, *pair), SOLVERS["Auto"])
            for field in range(len(case.make().root))
            for factor in (1e-8, 1e-3, 1e3, 1e8)
            for pair in ((factor, 1.0), (1.0, factor))
        ]
        figures = count(case.make(), SOLVERS["Auto"]), min(found), max(found)
        rows.append([_name(case), *map(_shown, figures)])
    return ["problem (* held out)", "as given", "least", "most"], rows


def like_units(size: Size) -> Table:
    """What knowing the fields costs where they need no units of their own."""

    def outcome(make: Any, fields: str) -> tuple[float, bool]:
        options = ours("Auto", f"-snes_aa_fields {fields} -snes_aa_pc none")
        with fresh(make(), options) as (snes, x):
            snes.solve(None, x)
            is_negative = make in alike.COLUMNS and x.min()[1] < -1e-4
            return snes.getFunctionEvaluations() if snes.reason > 0 else math.inf, is_negative

    rows = []
    for name, family in alike.FAMILIES.items():
        chosen = family[:: size.stride * (1 if size.is_full else 2)]
        (without, before), (known, after) = (
            zip(*(outcome(make, fields) for make in chosen)) for fields in ("none", "auto")
        )
        lost = sum(a < b == math.inf for a, b in zip(without, known))
        over = geometric_mean(ratios(list(known), list(without)))
        rows.append([name, len(chosen), lost, f"{over:.2f}", sum(after), sum(before)])
    header = ["problems", "number", "lost with fields", "evaluations over those without"]
    return [*header, "negative roots", "negative roots without fields"], rows


def stable(size: Size) -> Table:
    rows, over = [], []
    for case in coupled.RISING[:: size.stride]:
        found = [count(case.make(), options) for options in (PLAIN, STABLE, SOLVERS["Auto"])]
        over.append(found[1] / found[0] if found[1] != WRONG else math.inf)
        rows.append([_name(case), *(_shown(each, case) for each in found), f"{over[-1]:.2f}"])
    rows.append(["geometric mean", "", "", "", f"{geometric_mean(over):.2f}"])
    return ["problem (* held out)", "plain", "root stable", "no option", "stable over plain"], rows
