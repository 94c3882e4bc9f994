"""What each rule of `Auto` is worth, on the suite and on the coupled problems."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

from snes_aa._history import thinning
from snes_aa._methods import fallbacks, fixed_point, guard, scale, stalls
from snes_aa._snes import finishing

from ..sizes import Size, Table
from ..solvers import ours, run
from ..suite import CASES
from ..suite import coupled as judged
from . import coupled
from .evaluations import count_on, ratios


def _merge(self: thinning.Thinning, window: Any, slots: list[int], births: list[int]) -> None:
    window.add(slots[0], 1, slots[1], births[0])
    window.fitter.add(window, slots[0], 1, slots[1])
    window.drop(slots[1:2])


def _no_noise(*_: Any) -> Any:
    yield from ()
    return 0.0


# Each takes one part out of Auto: the options, or what to replace in its code.
ABLATIONS: dict[str, Any] = {
    "nothing": "",
    "thinning (the window slides)": (thinning.Thinning, "make_room", lambda *_: None),
    "folding (neighbours are just merged)": (thinning.Thinning, "_fold", _merge),
    "the automatic scale (s = 1)": "-snes_aa_scale 1",
    "updates of the scale": (scale, "HYSTERESIS", math.inf),
    "the limit on a rising residual": (stalls.Stalls, "limit", math.inf),
    "halving the window": (guard.Track, "_halve", lambda _: None),
    "the bound on the condition": (guard, "resolvable_condition", lambda _: math.inf),
    "restarts after a stall": (stalls.Stalls, "has_stalled", lambda *_, **__: False),
    "fields": "-snes_aa_fields none",
    "going on for the fields": (finishing.Finishing, "_shortfall", lambda _: (0.0, 0)),
    "the Jacobian of a small system": (fallbacks.Jacobian, "is_due", lambda *_: False),
    "Newton's method as the last resort": (fallbacks.Newton, "STEPS", 0),
    "new units after a stall": (fallbacks.NewUnits, "is_due", lambda *_: False),
    "the method for maps": (fallbacks.AsMap, "is_due", lambda *_: False),
    "retaking a noisy probe": (scale, "NOISY_PROBE", math.inf),
    "the test for a noise floor": (fallbacks.NoiseTest, "share", _no_noise),
    "the test for growing modes": (fixed_point, "_growth", lambda _: 0.0),
    "the cap on memory (m = 200)": "-snes_aa_m 200",
}


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


def _counts(size: Size, options: str) -> list[list[float]]:
    """Of the suite, and of the coupled problems. Those that rise or have noise count twice."""
    auto, cases = ours("Auto", f"-snes_aa_pc none {options}"), judged.CASES[:: size.stride]
    rising = [case for case in cases if case in judged.RISING]
    found = [coupled.count(case.make(), auto) for case in cases if case not in rising]
    found += [count_on(case.make(), auto) for case in rising]
    found += [coupled.count(case.make(), f"{auto} -snes_aa_root stable") for case in rising]
    # No rtol of 1e-8 can be met with noise; what counts is how soon that is seen.
    found += [run(case.make(), auto).evaluations for case in cases if case in judged.NOISY]
    suite = [count_on(case.make(), auto) for case in CASES[:: size.stride]]
    return [suite, [math.inf if count == coupled.WRONG else count for count in found]]


def table(size: Size) -> Table:
    full, rows = _counts(size, ""), []
    for name, change in ABLATIONS.items():
        by_option = isinstance(change, str)
        with contextlib.nullcontext() if by_option else _replaced(*change):
            groups = _counts(size, change if by_option else "")
        rows.append([name])
        for found, expected in zip(groups, full):
            over = ratios(found, expected)
            solved = sum(count < math.inf for count in found)
            rows[-1] += [solved, f"{geometric_mean(over):.2f}", f"{max(over):.1f}"]
    columns = ["solved", "evaluations over Auto's", "worst"]
    return ["Auto without", *(f"{g}: {c}" for g in ("suite", "coupled") for c in columns)], rows
