"""The paper's three theorems, and its claims in words."""

import numpy as np
import pytest

import snes_aa
from helpers import ROOT, contraction, python, solve
from paper import claims

# The reference counts contradict these; docs/paper.md shows how.
REFUTED = {
    ("Bratu", "AAoptD(20,AA(1)) is the best, by evaluations"),
    ("ε = 0.01, central", "the other non-stationary methods converge"),
    ("ε = 0.01, upwind", "AA(1,AA(1)) is the best, by iterations"),
    ("Linear", "damped composites are twice as fast as AA(5), by evaluations"),
    ("In general", "AAoptD(m,AA(1)) is usually the best, by iterations"),
    ("In general", "AAoptD(m,AA(1)) is usually the best, by evaluations"),
    ("In general", "an AA(m,AA(1)) iteration costs less than two of AA(m)"),
}


@pytest.mark.parametrize(
    "topic, claim",
    [
        pytest.param(topic, c, id=f"{topic}: {c[0]}")
        for topic, cs in claims.CLAIMS.items()
        for c in cs
    ],
)
def test_claim(topic, claim):
    statement, judge, *arguments = claim
    holds, evidence = judge(*arguments)
    assert holds == ((topic, statement) not in REFUTED), evidence
    row = f"| {topic} | {statement} | {'yes' if holds else '**no**'} |"
    assert row in (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("bend", [0, 0.3])
@pytest.mark.parametrize("kappa", [0.5, 0.95])
@pytest.mark.parametrize("method", ["AAoptD(3)", "AA(3,AA(1))", "AAoptD(3,AA(1))"])
def test_theorem(method, kappa, bend):
    """‖f_{k+1}‖ ≤ θ(1 − β + βκ)‖f_k‖, times θ̄κ after an inner AA(1), plus O(‖f‖²).

    For a linear g the higher-order terms vanish, and the bound must hold as it stands.
    """
    system = contraction(25, kappa, bend=bend)
    result = solve(system, snes_aa.AA(method=method), rtol=1e-11)
    assert result.iterations > 5
    for record in result.records[1:]:
        k = record.iteration - 1
        bound = record.gain * (1 - record.beta + kappa * record.beta) * result.norms[k]
        if "AA(1)" in method:
            f0, f1 = map(
                system.function, system.points[record.evaluations - 3 : record.evaluations - 1]
            )
            cosine = abs(np.vdot(f1 - f0, f1)) / np.linalg.norm(f1 - f0) / np.linalg.norm(f1)
            bound *= np.sqrt(1 - cosine**2) * kappa
        higher_order = bend * sum(result.norms[max(k - 3, 0) : k + 1] ** 2)
        assert 0 < record.gain <= 1 and 0 < record.beta <= 1
        assert result.norms[k + 1] <= bound + higher_order + 1e-14


@pytest.mark.client
def test_the_whole_paper_on_two_ranks(tmp_path):
    result = python("-m", "paper", "-output", tmp_path, ranks=2)
    pictures = list(tmp_path.glob("*.png"))
    assert len(pictures) == 20
    assert all(picture.with_suffix(".csv").stat().st_size > 1000 for picture in pictures)
    assert result.stdout.count("**no**") == len(REFUTED)
