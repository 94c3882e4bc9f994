"""The SNES's line search, which older petsc4py does not wrap."""

from __future__ import annotations

from ctypes import byref, c_char_p, c_int, c_void_p

from petsc4py import PETSc

from . import capi
from .capi import Real, check, library

_MINIMIZERS = "l2", "secant"  # the old name and the new
_UNLIMITED = 1e8, 1.0  # the default of the longest step, or in newer PETSc of the largest λ


class LineSearch:
    def __init__(self, snes: PETSc.SNES) -> None:
        self._snes = snes
        self.handle = c_void_p(capi.get("SNESGetLineSearch", snes))

    def kind(self) -> str:
        return (capi.get("SNESLineSearchGetType", self.handle, c_char_p) or b"").decode()

    def default_to_backtracking(self) -> None:
        if not self.kind():
            capi.call("SNESLineSearchSetType", self.handle, b"bt")

    def has_post_check(self) -> bool:
        return bool(capi.get("SNESLineSearchGetPostCheck", self.handle, after=1))

    def post_check(self, old: PETSc.Vec, step: PETSc.Vec, new: PETSc.Vec) -> None:
        changed = byref(c_int()), byref(c_int())
        capi.call("SNESLineSearchPostCheck", self.handle, old, step, new, *changed)

    def takes_good_steps_whole(self) -> bool:
        """Whether a full step that lowers ‖F‖ is sure to be taken as it is."""
        return self.kind() not in _MINIMIZERS and self.only_lowers_the_norm()

    def only_lowers_the_norm(self) -> bool:
        """Whether it has no other aim, such as a limit on the step or a lower energy."""
        return (
            self.kind() in ("bt", "basic", "none", *_MINIMIZERS)
            and capi.get("SNESLineSearchGetDamping", self.handle, Real) == 1
            and capi.get("SNESLineSearchGetTolerances", self.handle, Real, 1, 4) in _UNLIMITED
            and not capi.get("SNESLineSearchGetPreCheck", self.handle, after=1)
            and not self.has_post_check()
            and not capi.get("SNESGetObjective", self._snes, after=1)
        )

    def apply(self, x: PETSc.Vec, f: PETSc.Vec, norm: float, y: PETSc.Vec) -> int:
        """x ← x − λ·y, and f = F(x). Returns its reason, which is 0 for success."""
        vecs = c_void_p(x.handle), c_void_p(f.handle), byref(Real(norm)), c_void_p(y.handle)
        check(library.SNESLineSearchApply(self.handle, *vecs))
        return int(capi.get("SNESLineSearchGetReason", self.handle, c_int))

    def norms(self) -> tuple[float, float, float]:
        """Of x, F and y, after the last step."""
        x, f, y = Real(), Real(), Real()
        check(library.SNESLineSearchGetNorms(self.handle, byref(x), byref(f), byref(y)))
        return x.value, f.value, y.value

    def damping(self) -> float:
        """λ, of the last step."""
        return float(capi.get("SNESLineSearchGetLambda", self.handle, Real))
