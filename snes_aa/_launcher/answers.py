"""Whether a run has Newton's answer, solve by solve and in what it prints, and if not, how."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from . import printed, sketch
from .runs import Run
from .summary import Solve

_SAME = 1e-5  # of a field's norm; or ten times rtol, if that is more
_SAME_BY_OTHER_STEPS = 1e-2  # where the program has chosen other steps, their error shows too
_UNSETTLED = 0.03  # entries that one more step would change by this share are Newton's error


class Verdict(NamedTuple):
    is_right: bool
    text: str
    has_other_steps: bool = False
    changes: Sequence[printed.Change] = ()


class Difference(NamedTuple):
    size: float
    where: str = ""


def judge(newton: Run, ours: Run, first: Run, tolerance: float | None) -> Verdict:
    """`first` is another run under Newton, which has estimated its errors."""
    verdict = judge_solves(newton, ours, first, tolerance)
    if not verdict.is_right:
        return verdict
    limits = _limits_of_lines(newton, ours, tolerance, verdict.has_other_steps)
    changes = printed.changes(newton.printed, ours.printed, first.printed, limits)
    if not changes:
        return verdict
    text = "a difference in what the script prints, although the solutions agree"
    return Verdict(False, text, verdict.has_other_steps, changes)


def varying_lines(newton: Run, first: Run, tolerance: float | None) -> list[printed.Change]:
    limits = _limits_of_lines(newton, first, tolerance, False)._replace(scatter=0.0)
    return printed.changes(newton.printed, first.printed, first.printed, limits)


def _limits_of_lines(
    newton: Run, ours: Run, tolerance: float | None, has_other_steps: bool
) -> printed.Limits:
    solves = [solve for run in (newton, ours) for solve in run.solves if solve.reason > 0]
    return printed.Limits(
        _limit(max((solve.rtol for solve in solves), default=0), tolerance, has_other_steps),
        max((solve.residual for solve in solves), default=0),
        newton.solver_seconds - ours.solver_seconds,
        has_other_steps,
    )


def judge_solves(newton: Run, ours: Run, first: Run, tolerance: float | None) -> Verdict:
    if newton.failure and ours.failure:
        return Verdict(False, f"both failed ({newton.failure}; {ours.failure})")
    if newton.failure or ours.failure:
        who = "Newton's" if newton.failure else "this one"
        return Verdict(False, f"one run failed: {who} ({newton.failure or ours.failure})")
    verdicts = [
        _judge_rank(theirs, mine, estimates, tolerance)
        for theirs, mine, estimates in zip(newton.by_rank, ours.by_rank, first.by_rank)
        if theirs or mine
    ]
    nothing = Verdict(False, "a difference: it has made no solve")
    return min(
        verdicts, key=lambda each: (each.is_right, not each.has_other_steps), default=nothing
    )


def _limit(rtol: float, tolerance: float | None, has_other_steps: bool = False) -> float:
    if tolerance is not None:
        return tolerance
    return max(_SAME_BY_OTHER_STEPS if has_other_steps else _SAME, 10 * rtol)


def _judge_rank(
    theirs: list[Solve], mine: list[Solve], estimates: list[Solve], tolerance: float | None
) -> Verdict:
    if not (theirs and mine):
        return Verdict(False, "a difference: only one run has made a solve")
    zeros = _zeros(theirs, estimates)
    sizes = [_difference(*each) for each in zip(theirs, mine, zeros)]
    beyond = [
        at for at, each in enumerate(sizes) if not each.size <= _limit(theirs[at].rtol, tolerance)
    ]
    largest = max(sizes)
    steps_part_at = _where_steps_part(theirs, mine, beyond)
    if steps_part_at is not None:
        last = _difference(theirs[-1], mine[-1], zeros[-1])
        text = (
            f"other time steps, from solve {steps_part_at + 1} on ({len(mine)} solves for "
            f"{len(theirs)}). The last solutions differ by {last.size:.1e}{last.where}"
        )
        is_right = last.size <= _limit(theirs[-1].rtol, tolerance, has_other_steps=True)
        return Verdict(is_right, text, has_other_steps=True)
    if beyond:
        first = sizes[beyond[0]]
        text = (
            f"a difference, which begins at solve {beyond[0] + 1} of {len(theirs)}, with "
            f"{first.size:.1e}{first.where}. The largest is {largest.size:.1e}, "
            f"and the last {sizes[-1].size:.1e}"
        )
        return Verdict(False, text)
    return Verdict(True, f"the same answer: all {len(mine)} solves agree to {largest.size:.1e}")


def _where_steps_part(theirs: list[Solve], mine: list[Solve], beyond: list[int]) -> int | None:
    """A TS shows its steps. A program's own steps show only in their number."""
    shared = min(len(theirs), len(mine))
    first = beyond[0] if beyond else shared
    for at, (old, new) in enumerate(zip(theirs[: first + 1], mine)):
        if old.time and new.time and not all(map(_is_close, old.time, new.time)):
            return at if beyond or len(theirs) != len(mine) else None
    if beyond and theirs[first].time:  # the solutions have parted while the steps were the same
        return None
    return first if len(theirs) != len(mine) else None


def _is_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_SAME)


class _Zero(NamedTuple):
    """Entries that are only Newton's error stand for zero, and have no size to be measured by."""

    magnitudes: dict[int, float]  # of such entries, in each field
    scale: float  # of the whole solution, which measures them instead


def _zeros(solves: list[Solve], estimates: list[Solve]) -> list[_Zero]:
    """For each solve. It inherits the errors of the earlier solves of its size."""
    latest: dict[int, _Zero] = {}
    zeros = []
    for at, solve in enumerate(solves):
        magnitudes, scale = latest.get(solve.unknowns, _Zero({}, 0.0))
        magnitudes, scale = dict(magnitudes), max(scale, solve.scale)
        if at < len(estimates):
            for field, pair in enumerate(zip(estimates[at].fields, estimates[at].corrected or [])):
                for part in sketch.parts(*pair):
                    if _UNSETTLED * part.size < part.gap and part.size < _SAME * scale:
                        magnitudes[field] = max(magnitudes.get(field, 0.0), part.magnitude)
        latest[solve.unknowns] = _Zero(magnitudes, scale)
        zeros.append(latest[solve.unknowns])
    return zeros


def _difference(old: Solve, new: Solve, zero: _Zero) -> Difference:
    if (old.unknowns, len(old.fields)) != (new.unknowns, len(new.fields)):
        return Difference(math.inf, " in the number of unknowns")
    if old.reason < 0 and new.reason < 0:  # the program has gone on from both failures
        return Difference(0.0)
    if old.reason < 0 or new.reason < 0:
        return Difference(math.inf, f" (reason {new.reason} for {old.reason})")
    found = [Difference(0.0)]
    for field, pair in enumerate(zip(old.fields, new.fields)):
        parts = sketch.parts(*pair)
        for part in filter(lambda part: part.gap, parts):
            is_zero = not part.size or part.magnitude <= zero.magnitudes.get(field, 0.0)
            size = zero.scale if is_zero else part.size
            where = f" in field {field}" if len(old.fields) > 1 else ""
            if part is not parts[0]:
                where += f" in the entries near {part.magnitude:.0e}"
            found.append(Difference(part.gap / size if size else math.inf, where))
    return max(found)
