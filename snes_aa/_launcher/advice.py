"""What the times of a comparison show, and what the user should do next."""

from __future__ import annotations

import collections
import statistics
from typing import NamedTuple

from .runs import Run

_NOISE, _TICK = 0.15, 0.01  # of equal runs' times, at least: a share, and seconds
_WORK = "SNESFunctionEval", "SNESJacobianEval", "PCSetUp", "PCApply"
_LOOP = 3  # calls of a solver, from which a program may have a loop of its own
_ACCELERATOR = (
    "If that loop is a fixed-point iteration (Picard, staggered, partitioned), "
    "snes_aa.Accelerator speeds it up with two more lines"
)


class Speed(NamedTuple):
    ratio: float  # 1 unless there is a real difference
    text: str


def speed(newton: Run, ours: Run, other_newton: Run) -> Speed:
    if all(newton.calls(event) == ours.calls(event) for event in _WORK):
        return Speed(1.0, "the work was the same as Newton's")
    theirs, mine = min(newton.solver_seconds, other_newton.solver_seconds), ours.solver_seconds
    if abs(theirs - mine) <= _noise(newton, other_newton) * max(theirs, mine) + _TICK:
        return Speed(1.0, "the difference in time is within the noise")
    # The rest of the program is the same in each run, so its noise is left out.
    rest = max(newton.seconds - newton.solver_seconds, 0.0)
    whole = (rest + theirs) / (rest + mine)
    text = (
        f"{theirs / mine:.2f} times as fast in the solver, and so {whole:.2f} in the whole script"
    )
    return Speed(theirs / mine, text)


def _noise(newton: Run, other_newton: Run) -> float:
    """By the median solve, since the first run has compiled in some."""
    pairs = zip(newton.solves, other_newton.solves)
    ratios = [min(a.seconds, b.seconds) / max(a.seconds, b.seconds) for a, b in pairs]
    return max(_NOISE, 1 - statistics.median(ratios)) if len(ratios) >= _LOOP else _NOISE


def why_no_gain(newton: Run, ours: Run) -> str:
    seconds = newton.solver_seconds
    remarks = collections.Counter(solve.remark for solve in ours.solves)
    remark, count = remarks.most_common(1)[0] if remarks else ("", 0)
    set_up = newton.seconds_in("PCSetUp")
    shares = {
        "assembly": newton.seconds_in("SNESJacobianEval"),
        "the residual": newton.seconds_in("SNESFunctionEval"),
        "the set-up of the PC": set_up,
        "the linear solve": newton.seconds_in("KSPSolve"),
    }
    reasons = [remark] if remark and 2 * count > len(ours.solves) else []
    part = max(shares, key=shares.__getitem__)
    if shares[part] > 0:
        reasons.append(f"{part} is {min(shares[part] / seconds, 1):.0%} of the time in the solver")
    if seconds < newton.seconds / 2:
        reasons.append(f"the solver is {seconds / newton.seconds:.0%} of the whole script")
    if seconds < 1e-3 * len(newton.solves):
        reasons.append("a solve takes less than a millisecond")
    return "; ".join(reasons)


def own_loop(newton: Run) -> str:
    """Where solves of different problems take turns, or linear solves stand between them."""
    sizes = [solve.unknowns for solve in newton.solves]
    turns = sum(1 for a, b in zip(sizes, sizes[1:]) if a != b)
    outside = newton.profile["KSPSolve"][0] - newton.calls("KSPSolve")
    if max(turns, outside) < _LOOP:
        return ""
    return f"The script calls several solvers in a loop of its own. {_ACCELERATOR}"


def without_newton(run: Run) -> str:
    nonlinear, linear = (run.profile[event][0] for event in ("SNESSolve", "KSPSolve"))
    text = "this script uses no SNES of type newtonls" if nonlinear else "this script uses no SNES"
    calls = nonlinear or linear
    if not calls >= _LOOP:
        return f"{text}, so there is nothing to replace"
    text += (
        f", but calls a {'SNES' if nonlinear else 'KSP'} {calls:.0f} times, in a loop of its own"
    )
    hint = "If it is DOLFINx's NewtonSolver, change to NonlinearProblem, which is a SNES"
    return f"{text}. {_ACCELERATOR}" + ("" if nonlinear else f". {hint}")
