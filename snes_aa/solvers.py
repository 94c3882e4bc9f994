"""The SNES types. Each names its options and its strategy."""

from __future__ import annotations

from ._auto.settings import AutoSettings
from ._auto.strategy import AutoStrategy
from ._newton.method import Newton
from ._newton.settings import NewtonSettings
from ._options.settings import Reader, Settings
from ._paper.settings import PaperSettings
from ._paper.strategy import PaperStrategy
from ._solve.context import Solver
from ._solve.newton_context import NewtonSolver


class _Paper(PaperStrategy):
    make_rescuer = AutoStrategy.as_rescuer


class AA(Solver):
    """AA(m): Anderson acceleration with a constant damping, at one evaluation per iteration.

    It has the iterates of PETSc's `anderson`. On a stiff problem a small window stalls it;
    prefer a composite or `Auto` there.
    """

    _strategy = _Paper

    def _read(self, reader: Reader) -> Settings:
        return PaperSettings.read(reader, optimized=False, composite=False)


class AAoptD(Solver):
    """AAoptD(m): the damping is chosen at each step, from two more evaluations.

    Those are wasted where the undamped map already converges fast.
    """

    _strategy = _Paper

    def _read(self, reader: Reader) -> Settings:
        return PaperSettings.read(reader, optimized=True, composite=False)


class AAComposite(Solver):
    """AA(m,AA(n)): a short inner run after each outer step. Three evaluations per iteration."""

    _strategy = _Paper

    def _read(self, reader: Reader) -> Settings:
        return PaperSettings.read(reader, optimized=False, composite=True)


class AAoptDComposite(Solver):
    """AAoptD(m,AA(n)), the paper's recommendation. Five evaluations per iteration.

    It wants a cheap F that is scaled so that x − F(x) is a sensible step. Otherwise use `Auto`.
    """

    _strategy = _Paper

    def _read(self, reader: Reader) -> Settings:
        return PaperSettings.read(reader, optimized=True, composite=True)


class Auto(Solver):
    """Anderson acceleration that finds its own scale, thins its window and shortens bad steps.

    It needs no option. It is no substitute for Newton's method with a good preconditioner.
    """

    _strategy = AutoStrategy

    def _read(self, reader: Reader) -> Settings:
        return AutoSettings.read(reader)


class AANewton(NewtonSolver):
    """Anderson acceleration over the program's Jacobian, KSP and PC, kept for as long as they pay.

    It replaces `newtonls`. It gains little where a Jacobian costs no more than F does.
    """

    _make_method = Newton

    def _read(self, reader: Reader) -> Settings:
        return NewtonSettings.read(reader)
