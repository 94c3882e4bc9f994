"""Calls F at a point that Newton would not have tried, and that F is therefore free to refuse."""

from __future__ import annotations

import math

from petsc4py import PETSc

from .._host import capi, locks
from .._host.compat import original_exception
from .._space.ranks import Ranks
from .iteration import Iteration


def evaluate(iteration: Iteration, ranks: Ranks) -> None:
    """The norm is NaN if F flags its domain, sets a reason or raises. That leaves no other trace.

    An interrupt or a timeout can come as any exception. Unlike a refusal, it does not come again
    at the same point, and so it reaches the caller.
    """
    members = iteration.members
    error = _attempt(iteration)
    if error is not None:
        is_interrupt = isinstance(error, TimeoutError) or not isinstance(error, Exception)
        if ranks.any(is_interrupt) or (again := _attempt(iteration)) is None:
            raise error
        _forget(error)
        _forget(again)
    if error is not None or ranks.any(bool(members.reason)) or not iteration.norm < math.inf:
        iteration.residual.set(0)
        iteration.norm = math.nan
    members.domain_error, members.reason = False, 0


def _forget(error: BaseException | None) -> None:
    """Its frames hold the SNES. Left to the garbage collector, one rank might never destroy it."""
    while error is not None and error.__traceback__ is not None:
        error.__traceback__ = None
        error = error.__cause__


def _attempt(iteration: Iteration) -> BaseException | None:
    capi.silence_errors()
    try:
        iteration.evaluate()
    except BaseException as error:
        locks.unlock(iteration.snes.getSolution())
        locks.unlock_argument(original_exception(error))
        return original_exception(error)
    finally:
        PETSc.Sys.popErrorHandler()
    return None
