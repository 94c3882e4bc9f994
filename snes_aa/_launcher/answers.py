"""Whether a run has Newton's answer, solve by solve, and if not, in what way."""

from __future__ import annotations

import math
from typing import NamedTuple

from . import sketch
from .runs import Run
from .summary import Solve

_SAME = 1e-5  # of a field's norm; or ten times rtol, if that is more
_SAME_BY_OTHER_STEPS = 1e-2  # where the program has chosen other steps, their error shows too
# Entries are rounding if two Newtons differ so much in them, and so much more than in the largest.
_NOISE, _MORE_SENSITIVE = 1e-6, 1e6
_AS_CLOSE = 10.0  # times the difference between two Newtons


class Verdict(NamedTuple):
    is_right: bool
    text: str
    has_other_steps: bool = False


class Difference(NamedTuple):
    size: float
    where: str = ""


def judge(newton: Run, ours: Run, other_newton: Run | None, tolerance: float | None) -> Verdict:
    if newton.failure and ours.failure:
        return Verdict(False, f"both failed ({newton.failure}; {ours.failure})")
    if newton.failure or ours.failure:
        who = "Newton's" if newton.failure else "this one"
        return Verdict(False, f"one run failed: {who} ({newton.failure or ours.failure})")
    others = other_newton.by_rank if other_newton and not other_newton.failure else []
    verdicts = [
        _judge_solves(theirs, mine, others[rank] if rank < len(others) else [], tolerance)
        for rank, (theirs, mine) in enumerate(zip(newton.by_rank, ours.by_rank))
        if theirs or mine
    ]
    nothing = Verdict(False, "a difference: it has made no solve")
    return min(
        verdicts, key=lambda each: (each.is_right, not each.has_other_steps), default=nothing
    )


def _judge_solves(
    theirs: list[Solve], mine: list[Solve], others: list[Solve], tolerance: float | None
) -> Verdict:
    if not (theirs and mine):
        return Verdict(False, "a difference: only one run has made a solve")
    sizes, beyond, spread = [], [], 0.0
    for at, (old, new) in enumerate(zip(theirs, mine)):
        other = others[at] if at < len(others) else None
        sizes.append(_difference(old, new, other))
        spread = max(spread, _difference(old, other, other).size if other else 0.0)
        usual = max(_SAME, 10 * old.rtol, min(_AS_CLOSE * spread, _SAME_BY_OTHER_STEPS))
        if not sizes[-1].size <= (usual if tolerance is None else tolerance):
            beyond.append(at)
    largest = max(sizes)
    steps_part_at = _where_steps_part(theirs, mine, beyond)
    if steps_part_at is not None:
        last = _difference(theirs[-1], mine[-1], others[-1] if others else None)
        text = (
            f"other time steps, from solve {steps_part_at + 1} on ({len(mine)} solves for "
            f"{len(theirs)}). The last solutions differ by {last.size:.1e}{last.where}"
        )
        limit = _SAME_BY_OTHER_STEPS if tolerance is None else tolerance
        return Verdict(last.size <= limit, text, has_other_steps=True)
    if beyond:
        first = sizes[beyond[0]]
        text = (
            f"a difference, which begins at solve {beyond[0] + 1} of {len(theirs)}, with "
            f"{first.size:.1e}{first.where}. The largest is {largest.size:.1e}, "
            f"the last {sizes[-1].size:.1e}; --tolerance sets the limit"
        )
        return Verdict(False, text)
    text = f"the same answer: all {len(mine)} solves agree to {largest.size:.1e}"
    if largest.size > _SAME and spread:
        text += f", and two Newtons to {spread:.1e}"
    return Verdict(True, text)


def _where_steps_part(theirs: list[Solve], mine: list[Solve], beyond: list[int]) -> int | None:
    """A TS shows its steps. A program's own show in their number, or follow from the iterations."""
    shared = min(len(theirs), len(mine))
    first = beyond[0] if beyond else shared
    if theirs[0].time is not None:
        for at, (old, new) in enumerate(zip(theirs[: first + 1], mine)):
            if not all(map(_is_close, old.time or (), new.time or ())):
                return at if beyond or len(theirs) != len(mine) else None
    if len(theirs) != len(mine):
        return first
    was_steered = any(old.iterations != new.iterations for old, new in zip(theirs[:first], mine))
    lasts = len(beyond) > 1 and beyond[1] == first + 1
    return first if was_steered and lasts and theirs[0].time is None else None


def _is_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_SAME)


def _difference(old: Solve, new: Solve, other: Solve | None) -> Difference:
    if (old.unknowns, len(old.fields)) != (new.unknowns, len(new.fields)):
        return Difference(math.inf, " in the number of unknowns")
    if old.reason < 0 and new.reason < 0:  # the program has gone on from both failures
        return Difference(0.0)
    if old.reason < 0 or new.reason < 0:
        return Difference(math.inf, f" (reason {new.reason} for {old.reason})")
    if other is None or len(other.fields) != len(old.fields):
        other = old
    gaps, noise = (_by_part(old, each) for each in (new, other))
    floor = max(_NOISE, _MORE_SENSITIVE * noise[max(noise)])
    found = [Difference(0.0)]
    for (magnitude, field), size in gaps.items():
        if noise[magnitude, field] < floor:
            where = f" in field {field}" if len(old.fields) > 1 else ""
            if sum(1 for part in gaps if part[1] == field) > 1:
                where += f" in the entries near {magnitude:.0e}"
            found.append(Difference(size, where))
    return max(found)


def _by_part(old: Solve, new: Solve) -> dict[tuple[float, int], float]:
    """By the magnitude of a part, and the named field that it is in."""
    return {
        (magnitude, field): size
        for field, pair in enumerate(zip(old.fields, new.fields))
        for magnitude, size in sketch.differences(*pair).items()
    }
