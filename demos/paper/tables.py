"""The tables, as a header and rows. The paper's own figures stand beside ours."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from typing import Any

from . import claims
from .experiments import COMPOSITES, EXPERIMENTS, SINGLE, measured_vectors, run, solve

Table = tuple[Sequence[str], list[Sequence[Any]]]

# Seconds in MATLAB, from the paper's tables 2 and 3. It has AAoptD(20) at 113.39, too.
PAPER_SECONDS = {
    "bratu": {
        "AAoptD(20,AA(1))": 65.46,
        "AA(20,AA(1))": 107.94,
        "AAoptD(20)": 112.86,
        "AAoptD(20,AAoptD(1))": 114.70,
        "AA(20+1)": 116.27,
        "AAoptD(20)+AA(1)": 130.46,
        "AA(20)+AAoptD(1)": 173.03,
    },
    "eps1_central": {
        "AAoptD(5,AA(1))": 2.26,
        "AA(5,AA(1))": 2.33,
        "AA(5+1)": 3.29,
        "AA(5,AAoptD(1))": 3.92,
        "AAoptD(5,AAoptD(1))": 4.14,
        "AAoptD(5)": 4.80,
        "AAoptD(5)+AA(1)": 4.93,
        "AA(5)+AAoptD(1)": 5.00,
    },
}


def timing(name: str) -> Table:
    forms = [*SINGLE, *COMPOSITES]
    repeats = [[solve(name, form).seconds for form in forms] for _ in range(3)]
    rows = []
    for seconds, form in sorted(zip(map(statistics.median, zip(*repeats)), forms)):
        result = run(name, form)
        counts = result.iterations, result.evaluations[-1]
        paper = PAPER_SECONDS[name].get(result.method, "")
        rows.append((result.method, *counts, f"{1e3 * seconds:.0f}", paper))
    return ("method", "iterations", "evaluations", "ours, ms", "paper, s"), rows


def memory() -> Table:
    kept = {"AA(20)": 21, "AA(20+1)": 21, "AA(20,AA(1))": 23, "AAoptD(20,AA(1))": 23, "AA(50)": 51}
    rows = [(name, count, f"{measured_vectors(name):.1f}") for name, count in kept.items()]
    return ("method", "vectors in the paper's table 1", "vectors measured"), rows


def counts() -> Table:
    """Iterations / evaluations for every run."""

    def cell(name: str, form: str) -> str:
        if form not in EXPERIMENTS[name].forms:
            return ""
        result = run(name, form)
        return f"{result.iterations} / {result.evaluations[-1]}" if result.converged else "fails"

    forms = ["AA(0)", "AA(50)", *SINGLE, *COMPOSITES]
    rows = [(form.format(m="m"), *(cell(name, form) for name in EXPERIMENTS)) for form in forms]
    return ("method", *EXPERIMENTS), rows


def verdicts() -> Table:
    rows = [
        (topic, statement, "yes" if holds else "**no**", evidence)
        for topic, statement, holds, evidence in claims.verdicts()
    ]
    return ("problem", "claim", "holds", "evidence"), rows
