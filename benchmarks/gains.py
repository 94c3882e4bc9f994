"""What the benchmarks of `AANewton` share: its modes, the lags of an expert, and means."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import geometric_mean

MODES = "current", "lagged"
LAGS = {
    f"{label} {lag}": f"-snes_lag_{what}_persists -snes_lag_{what} {lag}"
    for label, what, lag in (
        ("J", "jacobian", 2),
        ("J", "jacobian", 5),
        ("J", "jacobian", 20),
        ("PC", "preconditioner", 5),
    )
}


def best_lag(gains: Sequence[float]) -> tuple[str, float]:
    """Of those in `LAGS` that give Newton's answer. An expert may also choose none."""
    solved = [(name, gain) for name, gain in zip(LAGS, gains) if gain > 0]
    return max([("none", 1.0), *solved], key=lambda lag: lag[1])


def cell(gain: float) -> str:
    return f"{gain:.2f}" if gain > 0 else "fails"


def mean(gains: Sequence[float]) -> str:
    solved = [gain for gain in gains if gain > 0]
    text = f"{geometric_mean(solved or [math.nan]):.2f}"
    return text if len(solved) == len(gains) else f"{text} ({len(gains) - len(solved)} fail)"
