"""The outer iteration of the paper's methods: start-up, delay, restarts, reuse and rescue."""

from __future__ import annotations

from typing import Callable, ClassVar

from petsc4py import PETSc

from .._core.formulas import Formulas
from .._core.ranks import NotFinite
from .._core.scratch import Scratch
from .._host.compat import DIVERGED_NAN
from .._host.layout import Layout
from .._host.problem import Failure, require_finite
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Needs, Run, Strategy
from .._options.method import nodes
from .._options.settings import Settings
from .._safeguards.reuse import Inheritance
from .._safeguards.scale import Scale
from .rescue import Watch
from .restart import Schedule
from .settings import PaperSettings

_SENSIBLE = 0.25, 4.0  # automatic scales for which s = 1 is as good


class PaperStrategy(Strategy):
    make_rescuer: ClassVar[Callable[[Settings, Layout, PETSc.SNES], Strategy]]

    @staticmethod
    def needs(settings: PaperSettings, layout: Layout) -> Needs:
        widest = max(node.window for node in nodes(settings.method))
        window, vectors = Scale.window(settings), Scratch.vectors(settings.method)
        if settings.rescues:
            window, vectors = max(window, 1), vectors + 1
        return Needs(window, vectors, widest)

    def __init__(self, settings: PaperSettings, layout: Layout, snes: PETSc.SNES) -> None:
        self.settings = settings
        self.formulas = Formulas(layout, settings.method, settings.damping_safeguard, settings.eta)
        self.best = layout.new_row()[None] if settings.rescues else layout.allocate(0)
        self.verdict = ""  # why s = 1 was given up, in this solve or an earlier one
        self.probed = 1.0  # the scale that was found instead
        self._rescuer: Strategy | None = None

    def start(self, iterates: Iterates) -> Run:
        if not self.settings.rescues:
            return Textbook(iterates, self)
        return Rescuing(iterates, self)

    def start_rescue(self, iterates: Iterates) -> Run:
        problem = iterates.problem
        if self._rescuer is None:
            self._rescuer = type(self).make_rescuer(self.settings, problem.layout, problem.snes)
        return self._rescuer.start(iterates)

    def describe(self) -> list[str]:
        if not self.verdict:
            return []
        return [f"s = 1 {self.verdict}, so the scale is automatic and the steps are Auto's"]


class Textbook(Run):
    def __init__(self, iterates: Iterates, strategy: PaperStrategy) -> None:
        settings = strategy.settings
        self.iterates, self._formulas, self._method = iterates, strategy.formulas, settings.method
        self._scale = Scale(iterates, settings.scale, self._method.beta)
        self._schedule = Schedule(settings, iterates.norms[0]) if settings.has_schedule else None
        self._inheritance = Inheritance(iterates) if settings.adapts else None
        self._last: tuple[float, float] | None = None  # ‖r‖ before a step, and its gain
        self._accept = iterates.accept

    def advance(self) -> Move:
        iterates, formulas, schedule = self.iterates, self._formulas, self._schedule
        notes: list[str] = []
        if self._inheritance is not None:
            self._adapt(self._inheritance, notes)
        problem, window = iterates.problem, iterates.window
        formulas.x, formulas.s = problem.x_array, self._scale.value
        is_first = self._last is None and not window.slots
        if (schedule is not None and schedule.restarts(window, notes)) or is_first:
            fit, beta = formulas.start_up(self._method, window)
        else:
            step = formulas.step(self._method, window)
            try:
                next(step)
                while True:
                    step.send(iterates.r_of_array())
            except StopIteration as end:
                fit, beta = end.value
            except NotFinite:
                raise Failure(DIVERGED_NAN) from None
        problem.write_x()
        if schedule is not None:
            schedule.see_point(window, problem.x)
        self._last = window.norm, fit[3]
        norms = iterates.evaluate()
        require_finite(norms[0], norms[1])
        self._accept(norms)
        if schedule is not None:
            schedule.see_norm(norms[0])
        return fit, beta, formulas.s, ", ".join(notes)

    def _adapt(self, inheritance: Inheritance, notes: list[str]) -> None:
        if inheritance.drop_if_stale(self._last):
            notes.append("dropped a stale history")
        if self._last is not None:
            self._scale.observe()
        if not self._scale.known:
            self._scale.probe(self.iterates.accept)
            notes.append("probed the scale")


class Rescuing(Textbook):
    """The textbook method until s = 1 proves unusable. Then the rescuer takes over."""

    def __init__(self, iterates: Iterates, strategy: PaperStrategy) -> None:
        self.iterates, self._strategy = iterates, strategy
        self._rescue: Run | None = None
        if not strategy.verdict:
            self._begin_textbook()

    def _begin_textbook(self) -> None:
        strategy = self._strategy
        super().__init__(self.iterates, strategy)
        self._watch = Watch(self.iterates, lambda: strategy.best)
        self._accept = self._watch.accept

    def advance(self) -> Move:
        if self._rescue is not None:
            return self._rescued_step(self._rescue, "")
        strategy = self._strategy
        if strategy.verdict:
            return self._check_verdict()
        watch = self._watch
        if not watch.verdict:
            try:
                return Textbook.advance(self)
            except Failure as failure:
                if failure.reason != DIVERGED_NAN:
                    raise
                watch.verdict = "left the domain of F"
        watch.return_to_best()
        strategy.verdict, self._rescue = watch.verdict, strategy.start_rescue(self.iterates)
        note = f"s = 1 {watch.verdict}; went on from the best iterate with the automatic scale"
        move = self._rescued_step(self._rescue, note)
        strategy.probed = move[2]
        return move

    def _check_verdict(self) -> Move:
        """That of an earlier solve may have been about another problem."""
        strategy, iterates = self._strategy, self.iterates
        strategy.best[0] = iterates.saved()[0]
        self._rescue = strategy.start_rescue(iterates)
        note = f"s = 1 {strategy.verdict} in an earlier solve; the automatic scale"
        move = self._rescued_step(self._rescue, note)
        if _is_sensible(strategy.probed) or not _is_sensible(move[2]):
            return move
        strategy.verdict, self._rescue, self.iterates = "", None, iterates
        iterates.start_again(strategy.best[0])
        self._begin_textbook()
        return self.advance()

    def _rescued_step(self, rescue: Run, note: str) -> Move:
        try:
            fit, beta, scale, own = rescue.advance()
        finally:
            self.iterates = rescue.iterates
        return fit, beta, scale, ", ".join(filter(None, (note, own)))

    def overrules(self, reason: int) -> bool:
        if self._rescue is not None:
            return self._rescue.overrules(reason)
        return reason < 0 and not self._strategy.verdict and self._watch.overrules(reason)

    def conclude(self, reason: int) -> tuple[int, float]:
        if self._rescue is None:
            return reason, self.iterates.norms[0]
        if reason < 0 and self._strategy.verdict == "stalled":  # the scale was not to blame
            self._strategy.verdict = ""
        return self._rescue.conclude(reason)


def _is_sensible(scale: float) -> bool:
    return _SENSIBLE[0] < scale < _SENSIBLE[1]
