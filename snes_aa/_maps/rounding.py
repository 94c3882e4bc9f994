"""Measures whether a residual is as small as floating point allows."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from petsc4py import PETSc

from .._host.layout import EPS, Array, dot
from .._host.problem import Problem

_PROBE = math.sqrt(EPS)
_MARGIN = 8.0  # for the norm
_ENTRY_MARGIN = 1e3  # for one entry, whose response may cancel by chance


def at_rounding_level(
    problem: Problem, residual: PETSc.Vec, evaluate: Callable[[], PETSc.Vec]
) -> bool:
    """Whether rounding x explains its residual, in norm and entry by entry.

    Costs one evaluation, and the caller must put x back. The probe moves x by √ε and scales
    the response down to ε, so that a jump or a fast oscillation of F cannot pass for noise.
    """
    layout = problem.layout
    (norm,) = layout.norms(residual.array_r)
    if not 0 < norm < math.inf:
        return norm == 0
    layout.spare[:] = residual.array_r
    random = np.random.default_rng(layout.comm.rank)

    def perturb(factors: Array, x: Array) -> None:
        parts = factors.view(factors.real.dtype)
        random.standard_normal(out=parts, dtype=parts.dtype)
        factors *= _PROBE
        factors += 1
        x *= factors

    def compare(noise: Array, before: Array, after: Array) -> Array:
        np.subtract(after, before, noise)
        noise /= norm * _PROBE / EPS
        before /= norm
        np.copyto(before, 0, where=abs(before) <= _ENTRY_MARGIN * abs(noise))
        return np.array([dot(noise, noise).real, dot(before, before).real])

    layout.sweep(perturb, problem.x.array)
    noise, unexplained = np.sqrt(layout.reduce(compare, layout.spare, evaluate().array_r))
    return bool(1 < _MARGIN * noise < math.inf and unexplained < 0.5)
