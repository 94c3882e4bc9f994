"""The SNES's variable bounds: from vectors, a callback or the DM, in that order."""

from __future__ import annotations

import contextlib
import ctypes
from ctypes import c_void_p
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._space import entries
from . import capi, private
from .vectors import VecSpace

_NAMES = "snes_aa_lower", "snes_aa_upper"
_Callback = ctypes.PYFUNCTYPE(ctypes.c_int, c_void_p, c_void_p, c_void_p)


def exist(snes: PETSc.SNES, view: Any) -> bool:
    if view.lower or view.bounds_callback or snes.query(_NAMES[0]):
        return True
    return capi.flag("DMHasVariableBounds", snes.getDM())


def are_visible(snes: PETSc.SNES) -> bool:
    """Whether public functions, which newer PETSc has, show any bounds."""
    is_set = False
    if hasattr(capi.library, "SNESVIGetVariableBounds"):
        with contextlib.suppress(PETSc.Error):  # its answer where there are none
            is_set = bool(capi.get("SNESVIGetVariableBounds", snes, after=1))
    return is_set or capi.flag("DMHasVariableBounds", snes.getDM())


def release(snes: PETSc.SNES) -> None:
    """Call as the type ends. If the SNES has been reset, it may be about to be destroyed.

    Then nothing would free its bounds, so they become composed objects, which PETSc does free.
    """
    view = private.members(snes)
    if view.lower and not view.function:
        _compose(snes, view.lower, view.upper)
        private.destroy_bounds(snes)


def _compose(snes: PETSc.SNES, *handles: int | None) -> None:
    for name, handle in zip(_NAMES, handles):
        capi.call("PetscObjectCompose", snes, name.encode(), c_void_p(handle))


class Bounds:
    """As under `vinewtonrsls`, a callback or the DM is asked once for each set-up."""

    def __init__(self, space: VecSpace) -> None:
        self._space = space
        self._computed: dict[int | None, list[PETSc.Vec]] = {}  # by callback; None is the DM

    def read(self, snes: PETSc.SNES) -> list[PETSc.Vec]:
        view = private.members(snes)
        if view.lower:  # composing is the one way to have an older petsc4py wrap a pointer
            _compose(snes, view.lower, view.upper)
        bounds: list[Any] = [snes.query(name) for name in _NAMES]
        if view.lower:
            _compose(snes, None, None)
        if not bounds[0]:
            bounds = self._compute(snes, view.bounds_callback)
        self._check(*bounds)
        return bounds

    def _compute(self, snes: PETSc.SNES, callback: int | None) -> list[PETSc.Vec]:
        if callback not in self._computed:
            lower, upper = (entries.unwrap(self._space.vector()) for _ in range(2))
            if callback:
                capi.check(_Callback(callback)(snes.handle, lower.handle, upper.handle))
            else:
                capi.call("DMComputeVariableBounds", snes.getDM(), lower, upper)
            self._computed[callback] = [lower, upper]
        return self._computed[callback]

    def _check(self, lower: PETSc.Vec, upper: PETSc.Vec) -> None:
        space = self._space
        fits = lower.getLocalSize() == upper.getLocalSize() == space.size
        crossed = fits and ~(entries.view(lower).real <= entries.view(upper).real)
        misfits, count = space.ranks.sum(np.array([not fits, np.count_nonzero(crossed)], float))
        if misfits:
            raise ValueError(
                "the bounds are not laid out like the solution; on a grid that changes, "
                "give them by SNESVISetComputeVariableBounds"
            )
        if count:
            raise ValueError(f"the lower bound is not below the upper bound in {count:.0f} entries")
