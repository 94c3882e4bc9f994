"""What the paper says in words, each statement put to the runs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Callable

import numpy as np

from program import PETSc

from .experiments import COMPOSITES, EXPERIMENTS, PICARD, measured_vectors, run

AA, FAVOURITE = "AA({m})", "AAoptD({m},AA(1))"
NON_STATIONARY = ["AAoptD({m})", *COMPOSITES]
Verdict = tuple[bool, str]  # whether it holds, and the evidence
Cost = Callable[[str, str], float]


def iterations(name: str, form: str) -> float:
    """Doubled for composites, as in the paper's figures."""
    result = run(name, form)
    return result.iterations * result.doubling if result.converged else np.inf


def evaluations(name: str, form: str) -> float:
    result = run(name, form)
    return result.evaluations[-1] if result.converged else np.inf


def _listing(name: str, forms: Iterable[str], cost: Cost) -> str:
    costs = [(run(name, form).method, cost(name, form)) for form in forms]
    return ", ".join(f"{method} {'fails' if c == np.inf else c}" for method, c in costs)


def beat(name: str, forms: list[str], cost: Cost, factor: float = 1) -> Verdict:
    worst = max(forms, key=lambda form: cost(name, form))
    holds = factor * cost(name, worst) < cost(name, AA)
    return holds, f"the slowest is {_listing(name, [worst], cost)}; {_listing(name, [AA], cost)}"


def is_best(name: str, form: str, cost: Cost) -> Verdict:
    ranking = sorted(NON_STATIONARY, key=lambda other: cost(name, other))
    return ranking[0] == form, _listing(name, dict.fromkeys([*ranking[:2], form]), cost)


def comparable(name: str, forms: list[str], peer: str) -> Verdict:
    """Within a factor of two, by evaluations."""
    holds = all(0.5 < evaluations(name, form) / evaluations(name, peer) < 2 for form in forms)
    return holds, _listing(name, [*forms, peer], evaluations)


def converge(name: str, forms: list[str], expected: bool = True) -> Verdict:
    others = [form for form in forms if run(name, form).converged != expected]
    if len(forms) > 3 and not others:
        return True, f"all {len(forms)} do"
    return not others, _listing(name, others or forms, evaluations)


def picard_on_bratu() -> Verdict:
    result = run("bratu", PICARD, 50_000)
    return result.converged, f"{result.iterations} iterations"


def turning_points(name: str) -> int:
    """The most times that the solution changes direction along a grid line."""
    u = run(name, FAVOURITE).solution
    slopes = np.diff(u, prepend=0, append=0)
    turns = np.count_nonzero(np.diff(np.sign(slopes)), axis=1).max(initial=0)
    return int(PETSc.COMM_WORLD.tompi4py().bcast(turns))


def wiggles(name: str, expected: bool) -> Verdict:
    turns = turning_points(name)
    return (turns > 1) == expected, f"turning points on a grid line: up to {turns}"


def usually_best(cost: Cost) -> Verdict:
    wins = sum(is_best(name, FAVOURITE, cost)[0] for name in EXPERIMENTS)
    return 2 * wins > len(EXPERIMENTS), f"it is the best in {wins} of {len(EXPERIMENTS)} cases"


def usually_beats(form: str) -> Verdict:
    wins = sum(evaluations(name, form) < evaluations(name, AA) for name in EXPERIMENTS)
    return 2 * wins > len(EXPERIMENTS), f"in {wins} of {len(EXPERIMENTS)} cases"


def less_than_twice(form: str) -> Verdict:
    counts = run("bratu", form).evaluations
    return counts[-1] - counts[-2] < 2, f"evaluations per iteration: {counts[-1] - counts[-2]}"


def saves_memory() -> Verdict:
    small, large = measured_vectors("AAoptD(20,AA(1))"), measured_vectors("AA(50)")
    return small < 0.6 * large, f"{small:.0f} vectors against {large:.0f}"


_FULLY = [form for form in COMPOSITES if "AAoptD" in form]
_PAIR = ["AA({m},AA(1))", FAVOURITE]
_DAMPED = [FAVOURITE, "AA({m},AAoptD(1))"]
_FAILING = [PICARD, AA, "AA({m},AA(1))"]
_OTHERS = [form for form in NON_STATIONARY if form not in _FAILING]

# For each problem: the statement, the function that judges it, and its arguments.
CLAIMS: dict[str, list[tuple[Any, ...]]] = {
    "Bratu": [
        ("Picard iteration converges, once scaled", picard_on_bratu),
        ("non-stationary methods beat AA(20), by iterations", beat, "bratu", NON_STATIONARY, iterations),
        ("non-stationary methods beat AA(20), by evaluations", beat, "bratu", NON_STATIONARY, evaluations),
        ("AAoptD(20,AA(1)) is the best, by iterations", is_best, "bratu", FAVOURITE, iterations),
        ("AAoptD(20,AA(1)) is the best, by evaluations", is_best, "bratu", FAVOURITE, evaluations),
        ("two composites are comparable with AA(50)", comparable, "bratu", _PAIR, "AA(50)"),
        ("they need far less memory than AA(50)", saves_memory),
    ],
    "ε = 1": [("two damped composites beat AA(5)", beat, "eps1_central", _DAMPED, evaluations)],
    "ε = 0.1": [
        ("Picard iteration fails", converge, "eps01_central", [PICARD], False),
        ("a window of 1 is enough", converge, "eps01_central", [AA]),
        ("three composites beat AA(1)", beat, "eps01_central", [*_DAMPED, _PAIR[0]], evaluations),
    ],
    "ε = 0.01, central": [
        ("Picard, AA(1) and AA(1,AA(1)) fail", converge, "eps001_central", _FAILING, False),
        ("the other non-stationary methods converge", converge, "eps001_central", _OTHERS),
        ("the solution has wiggles", wiggles, "eps001_central", True),
    ],
    "ε = 0.01, upwind": [
        ("all accelerated methods converge", converge, "eps001_upwind", [AA, *NON_STATIONARY]),
        ("AA(1,AA(1)) is the best, by evaluations", is_best, "eps001_upwind", _PAIR[0], evaluations),
        ("AA(1,AA(1)) is the best, by iterations", is_best, "eps001_upwind", _PAIR[0], iterations),
        ("two damped composites are comparable with AA(1)", comparable, "eps001_upwind", _DAMPED, AA),
        ("the solution has no wiggles", wiggles, "eps001_upwind", False),
    ],
    "Linear": [
        ("Picard iteration fails", converge, "linear_m5", [PICARD], False),
        ("damped composites are twice as fast as AA(5), by iterations", beat, "linear_m5", _FULLY, iterations, 2),
        ("damped composites are twice as fast as AA(5), by evaluations", beat, "linear_m5", _FULLY, evaluations, 2),
    ],
    "In general": [
        ("AAoptD(m,AA(1)) usually beats AA(m), by evaluations", usually_beats, FAVOURITE),
        ("AA(m,AA(1)) usually beats AA(m), by evaluations", usually_beats, _PAIR[0]),
        ("AAoptD(m,AA(1)) is usually the best, by iterations", usually_best, iterations),
        ("AAoptD(m,AA(1)) is usually the best, by evaluations", usually_best, evaluations),
        ("an AA(m+1) iteration costs less than two of AA(m)", less_than_twice, "AA({m}+1)"),
        ("an AA(m,AA(1)) iteration costs less than two of AA(m)", less_than_twice, _PAIR[0]),
    ],
}  # fmt: skip


def verdicts() -> list[tuple[str, str, bool, str]]:
    return [
        (topic, statement, *judge(*arguments))
        for topic, claims in CLAIMS.items()
        for statement, judge, *arguments in claims
    ]
