"""What the times and counts of a comparison show, and what the user could do next."""

from __future__ import annotations

import collections
from typing import NamedTuple

from .runs import Run

_NOISE, _TICK = 0.15, 0.01  # equal runs differ in time by this share, and by so many seconds
_WORK = {
    "SNESFunctionEval": "the residual",
    "SNESJacobianEval": "assembly",
    "PCSetUp": "the set-up of the PC",
    "PCApply": "the application of the PC",
}
_LARGE = 0.2  # a smaller share of the time explains nothing
_LOOP = 3  # so many calls of a solver suggest a loop
_ACCELERATOR = (
    "If that loop is a fixed-point iteration (Picard, staggered, partitioned), "
    "snes_aa.Accelerator speeds it up with two more lines"
)


class Speed(NamedTuple):
    ratio: float  # it is 1 unless there is a real difference
    text: str


def speed(newton: Run, ours: Run, first: Run) -> Speed:
    """The ratios are those of the table's columns."""
    if all(newton.calls(event) == ours.calls(event) for event in _WORK):
        return Speed(1.0, "The work was the same as Newton's")
    theirs, mine = newton.solver_seconds, ours.solver_seconds
    if not (_is_less(mine, theirs) or _is_less(theirs, mine)):
        return Speed(1.0, "The difference in time is within the noise")
    if mine < theirs and not _is_less(mine, first.solver_seconds):
        text = f"The gain may be noise: Newton's first run took {first.solver_seconds:.3f} seconds"
        return Speed(1.0, text)
    text = (
        f"It is {theirs / mine:.2f} times as fast in the solver, "
        f"and {newton.seconds / ours.seconds:.2f} in the whole script"
    )
    return Speed(theirs / mine if ours.seconds < newton.seconds else 1.0, text)


def _is_less(seconds: float, others: float) -> bool:
    return seconds < (1 - _NOISE) * others - _TICK


def why_no_gain(newton: Run, ours: Run) -> str:
    remarks = collections.Counter(solve.remark for solve in ours.solves)
    reasons = [text for text, count in remarks.items() if text and 2 * count > len(ours.solves)]
    # Work that has been saved is no reason.
    kept = [event for event in _WORK if ours.calls(event) >= newton.calls(event) > 0]
    if kept:
        event = max(kept, key=ours.seconds_in)
        if (share := ours.seconds_in(event) / ours.solver_seconds) >= _LARGE:
            reasons.append(f"{_WORK[event]} is {share:.0%} of the time in this run's solver")
    if newton.solver_seconds < 1e-3 * len(newton.solves):
        reasons.append("Newton takes less than a millisecond for a solve")
    return "; ".join(reasons)


def new_solvers(ours: Run) -> str:
    sizes = [solve.unknowns for solve in ours.solves if solve.is_first]
    count = max(collections.Counter(sizes).values(), default=0)
    if count < _LOOP or 2 * count <= len(ours.solves):
        return ""
    return (
        f"The script makes a new SNES, or sets its type again, for {len(sizes)} of its "
        f"{len(ours.solves)} solves. Keep one SNES, so that a solve can draw on the earlier ones"
    )


def other_set_ups(run: Run) -> str:
    count, seconds = run.profile["PCSetUp"]
    count, seconds = count - run.calls("PCSetUp"), seconds - run.seconds_in("PCSetUp")
    if not min(count, _linear_solves_outside(run)) >= _LOOP:
        return ""
    return (
        f"Solvers that are not replaced, such as ksponly, set up a preconditioner {count:.0f} "
        f"times, in {seconds:.3f} seconds. If a matrix is constant, factor it only once: give its "
        "SNES -snes_lag_jacobian -2 and -snes_lag_jacobian_persists, or keep its KSP"
    )


def own_loop(newton: Run) -> str:
    """Solves of different problems take turns in such a loop, or linear solves stand between."""
    sizes = [solve.unknowns for solve in newton.solves]
    turns = sum(1 for a, b in zip(sizes, sizes[1:]) if a != b)
    repeats = len(sizes) - len(set(sizes))  # a sequence of grids has none
    if not min(repeats, max(turns, _linear_solves_outside(newton))) >= _LOOP:
        return ""
    return f"The script calls several solvers in a loop of its own. {_ACCELERATOR}"


def _linear_solves_outside(run: Run) -> float:
    return run.profile["KSPSolve"][0] - run.calls("KSPSolve")


def without_newton(run: Run) -> str:
    nonlinear, linear = (run.profile[event][0] for event in ("SNESSolve", "KSPSolve"))
    text = "this script uses no SNES of type newtonls" if nonlinear else "this script uses no SNES"
    calls = nonlinear or linear
    if not calls >= _LOOP:
        return f"{text}, so there is nothing to replace"
    text += f", but calls a {'SNES' if nonlinear else 'KSP'} {calls:.0f} times in a loop"
    hint = "If it is DOLFINx's NewtonSolver, change to NonlinearProblem, which is a SNES"
    return f"{text}. {_ACCELERATOR}" + ("" if nonlinear else f". {hint}")
