"""Judges and damps a step with a matrix M.

‖F‖ alone is a poor judge of it. One multigrid cycle can remove most of the error and yet raise
‖F‖ by any factor, while a flux that saturates hides any overshoot. So a step has to lower either
‖F‖ or ‖M⁻¹F‖, unless F is straight along it. The next fit then makes up for the rise.
"""

from __future__ import annotations

import math

from .._space.ranks import Failure
from .._space.space import Vector
from . import backtracking
from .iterates import Iterates, Norms
from .protocol import Ask, Asking
from .stalls import CEILING, Stalls

RIPPLE = 2.0  # a rise of ‖F‖ that an accelerated step may always make
CONTRACTION = 0.25  # the share of ‖M⁻¹F‖ that a whole step must remove, as in Deuflhard's test
BEND = 0.1  # of the change of F; a straight F is no farther from its chord


def search(iterates: Iterates, stalls: Stalls) -> Asking[tuple[Norms, float, bool]]:
    """Returns the norms to be accepted, the share of the step that is left, and if F was bent."""
    solve, current, ceiling = iterates.solve, iterates.norms.residual, CEILING * stalls.first
    norms = iterates.measure((yield Ask.CANDIDATE))
    rise = RIPPLE if iterates.history.slots else 1.0
    is_short = norms.step <= math.sqrt(solve.space.eps) * norms.x  # only rounding bends F there
    if norms.residual <= stalls.limit and (is_short or norms.residual <= rise * current):
        return norms, 1.0, False
    if not math.isfinite(norms.x):
        return *(yield from backtracking.search(iterates, current)), True
    share, longest, chord = 1.0, 0.0, iterates.store.vectors["chord"]
    for _ in range(backtracking.TRIES):
        norm = norms.residual
        if norm < current or (norm <= ceiling and (yield from _contracts(iterates, share))):
            return norms, share, True
        longest = longest or share * (norm <= stalls.limit)
        factor = min(max(backtracking.MILDEST, math.sqrt(current / norm)), 0.5)
        chord.waxpy(-1, iterates.f, solve.f)
        backtracking.shorten(iterates, factor)
        norms, share = iterates.measure((yield Ask.CANDIDATE)), share * factor
        if current <= norms.residual <= ceiling and _is_straight(iterates, chord, factor):
            if not longest:
                return norms, share, False
            # No damping helps, as with a rough M. So take the longest step within the usual limit.
            backtracking.shorten(iterates, longest / share)
            return iterates.measure((yield Ask.CANDIDATE)), longest, longest * factor > share
    raise Failure(Failure.LINE_SEARCH if math.isfinite(norms.residual) else Failure.NAN)


def _contracts(iterates: Iterates, share: float) -> Asking[bool]:
    """It costs a solve with M."""
    try:
        (norm,) = iterates.solve.space.norms((yield Ask.R_AFTER_RESIDUAL))
    except Failure as failure:
        if failure.reason != Failure.LINEAR_SOLVE:
            raise
        return False
    return norm < (1 - CONTRACTION * share) * iterates.history.norm


def _is_straight(iterates: Iterates, chord: Vector, factor: float) -> bool:
    """`chord` is the change of F over a step, of which that factor leads to the solution Vec."""
    space = iterates.solve.space
    space.spare.waxpy(-1, iterates.f, iterates.solve.f)
    chord.axpby(1, -factor, space.spare)
    bend, change = space.norms(chord, space.spare)
    return bend <= BEND * change
