"""The SNES types. Each names its options and its method."""

from __future__ import annotations

import functools

from ._newton.method import Newton
from ._newton.settings import NewtonSettings
from ._options.settings import AutoSettings, PaperSettings
from ._snes.context import Solver
from ._snes.newton_context import NewtonSolver
from ._snes.workspace import AutoWorkspace, PaperWorkspace

__all__ = ["AA", "AAComposite", "AANewton", "AAoptD", "AAoptDComposite", "Auto"]


class AA(Solver):
    """AA(m): Anderson acceleration with a constant damping, at one evaluation per iteration.

    It has the iterates of PETSc's `anderson`. On a stiff problem a small window stalls it;
    prefer a composite or `Auto` there.

    >>> snes = PETSc.SNES().createPython(snes_aa.AA(m=10, beta=0.5))
    """

    _make_workspace = PaperWorkspace
    _read = staticmethod(functools.partial(PaperSettings.read, optimized=False, composite=False))


class AAoptD(Solver):
    """AAoptD(m): the damping is chosen at each step, from two more evaluations.

    Those are wasted where the undamped map already converges fast.

    >>> snes = PETSc.SNES().createPython(snes_aa.AAoptD(m=10))
    """

    _make_workspace = PaperWorkspace
    _read = staticmethod(functools.partial(PaperSettings.read, optimized=True, composite=False))


class AAComposite(Solver):
    """AA(m,AA(n)): a short inner run after each outer step. Three evaluations per iteration.

    >>> snes = PETSc.SNES().createPython(snes_aa.AAComposite(m=10, inner_m=2))
    """

    _make_workspace = PaperWorkspace
    _read = staticmethod(functools.partial(PaperSettings.read, optimized=False, composite=True))


class AAoptDComposite(Solver):
    """AAoptD(m,AA(n)), the paper's recommendation. Five evaluations per iteration.

    It wants a cheap F that is scaled so that x − F(x) is a sensible step. Otherwise use `Auto`.

    >>> snes = PETSc.SNES().createPython(snes_aa.AAoptDComposite(m=10))
    """

    _make_workspace = PaperWorkspace
    _read = staticmethod(functools.partial(PaperSettings.read, optimized=True, composite=True))


class Auto(Solver):
    """Anderson acceleration that finds its own scale, thins its window and shortens bad steps.

    It needs no option. It is no substitute for Newton's method with a good preconditioner.

    >>> snes = PETSc.SNES().createPython(snes_aa.Auto())
    """

    _make_workspace = AutoWorkspace
    _read = staticmethod(AutoSettings.read)


class AANewton(NewtonSolver):
    """Newton's method with fewer set-ups of the preconditioner or, if lagged, fewer Jacobians.

    It replaces `newtonls`. It gains little where a set-up costs no more than a few applications.

    >>> snes = PETSc.SNES().createPython(snes_aa.AANewton(jacobian="lagged"))
    """

    _make_method = Newton
    _read = staticmethod(NewtonSettings.read)
