"""Measures whether a residual is as small as floating point allows."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .._host.problem import Problem
from .._host.vectors import EPS
from .._space import entries
from .._space.space import Vector

_PROBE = math.sqrt(EPS)
_MARGIN = 8.0  # for the norm
_ENTRY_MARGIN = 1e3  # for one entry, whose response may cancel by chance


def at_rounding_level(problem: Problem, residual: Vector, evaluate: Callable[[], Vector]) -> bool:
    """Whether rounding x explains its residual, in norm and entry by entry.

    Costs one evaluation, and the caller must put x back. The probe moves x by √ε and scales
    the response down to ε, so that a jump or a fast oscillation of F cannot pass for noise.
    """
    space = problem.space
    (norm,) = space.norms(residual)
    if not 0 < norm < math.inf:
        return norm == 0
    x, before = entries.read(problem.x), entries.read(residual)
    random = np.random.default_rng(space.ranks.rank)
    shares = random.standard_normal(x.view(x.real.dtype).size).view(x.dtype)
    entries.write(problem.x, x * (1 + _PROBE * shares))
    noise = abs(entries.view(evaluate()) - before) / (norm * _PROBE / EPS)
    rest = np.where(abs(before) / norm <= _ENTRY_MARGIN * noise, 0, abs(before) / norm)
    explained, unexplained = np.sqrt(space.ranks.sum(np.array([noise @ noise, rest @ rest])))
    return bool(1 < _MARGIN * explained < math.inf and unexplained < 0.5)


def at_rounding_level_now(problem: Problem) -> bool:
    """The same for the newest iterate, which is put back."""
    try:
        return at_rounding_level(problem, problem.g.tested(), problem.g.residual)
    finally:
        problem.current.restore()
