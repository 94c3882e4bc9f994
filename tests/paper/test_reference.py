"""reference.json comes from an independent dense implementation of docs/methods.md."""

import json

import numpy as np
import pytest

import snes_aa
from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from helpers import ROOT, solve, use
from linear import Linear

CASES = json.loads((ROOT / "tests" / "reference.json").read_text())
ROWS = [
    pytest.param(
        case, method, id=f"{case['problem']}-{case.get('eps', '')}{case.get('scheme', '')}-{method}"
    )
    for case in CASES
    for method in case["methods"]
]


def problem_of(case):
    n = case["n"]
    if case["problem"] == "bratu":
        return Bratu((n, n), case["lam"])
    if case["problem"] == "linear":
        return Linear(n)
    return ConvectionDiffusion((n, n), case["eps"], case["k"], case["scheme"])


@pytest.mark.parametrize("case, method", ROWS)
def test_row(case, method):
    expected = case["methods"][method]
    result = solve(problem_of(case), snes_aa.AA(method=method, scale=1))
    first = expected["first_norms"]
    np.testing.assert_allclose(result.norms[: len(first)], first, rtol=1e-6)
    if expected["converges"] != "sometimes":
        assert (result.reason > 0) == expected["converges"]
    if result.reason > 0:
        result.assert_solved()
    if "evaluations_range" in expected:
        low, high = expected["evaluations_range"]
        slack = 0.02 if case["problem"] == "bratu" else 0.05
        assert (1 - slack) * low <= result.evaluations <= (1 + slack) * high


@pytest.mark.parametrize(
    "name, iterations, evaluations",
    [
        ("AA", 1695, 1696),
        ("AAoptD", 162, 485),
        ("AAComposite", 147, 440),
        ("AAoptDComposite", 58, 287),
    ],
)
def test_each_class_runs_its_method_by_default(name, iterations, evaluations):
    result = solve(Bratu(), use(name))
    assert (result.iterations, result.evaluations) == (iterations, evaluations)
