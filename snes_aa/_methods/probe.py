"""The first step of an automatic scale: a plain one, short enough for F to be linear along it.

No length is short in all units. So the step is judged by how much it changes F, beside F itself.
"""

from __future__ import annotations

import math

from .._history.history import NO_FIT
from .._space.ranks import Failure
from .backtracking import MILDEST, STRONGEST, TRIES
from .iterates import Iterates
from .protocol import Ask, Asking

PROBE = 2.0**-13  # ε^¼ of x: short enough for a slope, and long enough to be a difference
FAINT, AIM = 1e-6, 1e-2  # changes of F: one that has too few digits, and one that serves
# A greater change may be that of an F which has levelled off or died away. The first of these
# holds for a step that is a share of x, and the second for a guess.
LINEAR, SURELY_LINEAR = 0.5, 0.05
STUBBORN = 4  # shorter steps, after which a change that stays as large is noise or a jump
RISE = 10.0  # of the residual, which even such a probe may not pass


def take(iterates: Iterates, radius: float) -> Asking[float]:
    """Make x − σ·r the newest iterate, and return σ."""
    solve, first = iterates.solve, iterates.norms
    per_length = _orientation(iterates) / iterates.history.norm
    length, most = min(PROBE * (first.x or 1.0), radius), LINEAR if first.x else SURELY_LINEAR
    # An x that is nearly 0 says as little of its unit as 0 does, so a faint step may grow.
    too_short, too_long = 0.0, min(max(length, PROBE), radius)
    level: list[float] = []  # the lengths whose change was too great, but whose rise was not
    for tries in range(TRIES):
        iterates.step(NO_FIT, length * per_length)
        norms = iterates.measure((yield Ask.CANDIDATE))
        change = solve.space.distance(solve.f, iterates.f) / (iterates.shown.residual or math.inf)
        is_finite = math.isfinite(norms.residual) and math.isfinite(norms.x)
        is_tolerable = is_finite and norms.residual <= RISE * first.residual
        is_faint = change < FAINT and length < AIM * too_long and most < math.inf
        if is_tolerable and change <= most and not is_faint:
            iterates.accept(norms)
            return length * per_length
        iterates.reject()
        if is_faint:
            too_short = length
            length = math.sqrt(too_short) * math.sqrt(too_long) if tries else too_long
            continue
        too_long, most = min(length, norms.step or length) if is_finite else length, SURELY_LINEAR
        level += [length] * is_tolerable
        if not is_finite:
            length, per_length = MILDEST * length, -per_length  # the domain may lie the other way
        elif len(level) > STUBBORN:
            length, most = level[0], math.inf
        elif too_short:
            length = math.sqrt(too_short) * math.sqrt(too_long)
        else:
            factor = min(AIM / max(change, AIM), STRONGEST ** max(len(level) - 1, 0), MILDEST)
            length = too_long * max(factor, STRONGEST**4)
    raise Failure(Failure.LINE_SEARCH if is_finite else Failure.NAN)


def _orientation(iterates: Iterates) -> float:
    """The sign of σ that mostly raises x. F and −F then get the same probe and run."""
    window, space = iterates.history, iterates.solve.space
    space.spare.axpby(1 / window.norm, 0, window.r)
    space.spare.abs()
    (balance,) = space.dots([(window.r, space.spare)])
    return -1.0 if balance.real > PROBE**2 * window.norm else 1.0
