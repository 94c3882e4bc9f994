"""Measures whether a residual is as small as floating point allows."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .._host.problem import Problem
from .._host.vectors import EPS
from .._space import entries
from .._space.space import Vector

_PROBES = math.sqrt(EPS), 64 * EPS  # relative to x
_MARGIN = 8.0  # for the norm
_ENTRY_MARGIN = 1e3  # for one entry, whose response may cancel by chance


def at_rounding_level(problem: Problem, residual: Vector, evaluate: Callable[[], Vector]) -> bool:
    """Whether rounding x explains its residual, in norm and entry by entry.

    Each of two probes has to show that, scaled down to ε. Over the long one, a jump or a fast
    oscillation of F cannot pass for rounding; over the short one, steep growth cannot.
    The caller must put x back.
    """
    space = problem.space
    (norm,) = space.norms(residual)
    if not 0 < norm < math.inf:
        return norm == 0
    x, before = entries.read(problem.x), entries.read(residual)
    random = np.random.default_rng(space.ranks.rank)
    shares = random.standard_normal(x.view(x.real.dtype).size).view(x.dtype)
    for probe in _PROBES:
        entries.write(problem.x, x * (1 + probe * shares))
        noise = abs(entries.view(evaluate()) - before) / (norm * probe / EPS)
        rest = np.where(abs(before) / norm <= _ENTRY_MARGIN * noise, 0, abs(before) / norm)
        explained, unexplained = np.sqrt(space.ranks.sum(np.array([noise @ noise, rest @ rest])))
        if not (1 < _MARGIN * explained < math.inf and unexplained < 0.5):
            return False
    return True


def at_rounding_level_now(problem: Problem) -> bool:
    """Whether the newest iterate is at the rounding level. It is put back afterwards."""
    try:
        return at_rounding_level(problem, problem.g.tested(), problem.g.residual)
    finally:
        problem.current.restore()
