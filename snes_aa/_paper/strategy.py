"""The outer iteration of the paper's methods: start-up, delay, restarts, reuse and rescue."""

from __future__ import annotations

import functools

from petsc4py import PETSc

from .._host.compat import DIVERGED_NAN, Reason
from .._host.layout import Array, Layout
from .._host.problem import Failure, require_finite
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Needs, Run, Strategy
from .._options.method import nodes
from .._safeguards import stalls
from .._safeguards.guard import Guard
from .._safeguards.reuse import Inheritance
from .._safeguards.scale import Scale
from .._window.fit import NO_FIT, Fit
from .formulas import Formulas
from .rescue import Pace, Watch
from .restart import Schedule
from .scratch import Scratch
from .settings import PaperSettings

_SENSIBLE = 0.25, 4.0  # automatic scales for which s = 1 is as good
_THINS = "the method stalled even so; AA steps on a thinned window, as Auto's"


class PaperStrategy(Strategy):
    @staticmethod
    def needs(settings: PaperSettings, layout: Layout) -> Needs:
        widest = max(node.window for node in nodes(settings.method))
        vectors = Scratch.vectors(settings.method) + settings.rescues * (1 + stalls.VECTORS)
        return Needs(max(Scale.window(settings), settings.rescues), vectors, widest)

    def __init__(self, settings: PaperSettings, layout: Layout, snes: PETSc.SNES) -> None:
        self.settings, self._layout = settings, layout
        self.scratch = Scratch(layout, settings.method)
        self.best = layout.new_vec() if settings.rescues else None
        self.verdict = ""  # why s = 1 was given up, in this solve or an earlier one
        self.probed = 1.0  # the scale that the first probe found instead
        self.thins = False  # whether the method itself has been given up, too

    @functools.cached_property
    def landmarks(self) -> Array:
        return self._layout.allocate(stalls.VECTORS)

    def start(self, iterates: Iterates) -> Run:
        return PaperRun(iterates, self)

    def describe(self) -> list[str]:
        if not self.verdict:
            return []
        rescued = f"s = 1 {self.verdict}, so the scale is automatic and steps are shortened"
        return [rescued, _THINS] if self.thins else [rescued]


class PaperRun(Run):
    """The textbook method, until s = 1 proves unusable; then the same steps under a `Guard`."""

    def __init__(self, iterates: Iterates, strategy: PaperStrategy) -> None:
        self.iterates, self._strategy = iterates, strategy
        self._method = strategy.settings.method
        self._guard: Guard | None = None
        self._watch: Watch | None = None
        if strategy.verdict:
            self._begin_guarded()
        else:
            self._begin_textbook()
        self._checks_verdict = bool(strategy.verdict)

    def _use(self, scale: float | None) -> None:
        strategy, iterates = self._strategy, self.iterates
        self._scale = Scale(iterates, scale, self._method.beta)
        self._formulas = Formulas(iterates.g, self._scale, strategy.settings, strategy.scratch)
        self._schedule = Schedule(strategy.settings, iterates.norms.residual)

    def _begin_guarded(self) -> Guard:
        self._use(None)
        self._watch, self._pace = None, Pace(self.iterates)
        self._guard = Guard(self.iterates, self._scale, self._strategy.landmarks)
        return self._guard

    def _begin_textbook(self) -> None:
        settings, best = self._strategy.settings, self._strategy.best
        self._use(settings.scale)
        self._guard = None
        self._watch = None if best is None else Watch(self.iterates, best)
        self._adapts = settings.scale is None or settings.reuse
        self._inheritance = Inheritance(self.iterates)
        self._last: tuple[float, float] | None = None  # ‖r‖ before a step, and its gain

    def advance(self) -> Move:
        watch = self._watch
        if self._guard is not None:
            return self._guarded_step(self._guard, [])
        if watch is None:
            return self._textbook_step()
        if not watch.verdict:
            try:
                return self._textbook_step()
            except Failure as failure:
                if failure.reason != DIVERGED_NAN:
                    raise
                watch.verdict = "left the domain of F"
        return self._rescue(watch)

    def overrules(self, reason: int) -> bool:
        if self._watch is not None:
            return self._watch.overrules(reason)
        stalled = reason == Reason.DIVERGED_LOCAL_MIN and self._guard is not None
        if stalled and not self._strategy.thins:
            self._strategy.thins = True
            return True
        return False

    def conclude(self, reason: int) -> tuple[int, float]:
        if reason < 0 and self._guard is not None:
            if self._strategy.verdict == "stalled":  # the scale was not to blame
                self._strategy.verdict, self._strategy.thins = "", False
            problem = self.iterates.problem
            norm, problem.x.array[:], problem.function.array[:] = self._guard.stalls.best()
            return reason, norm
        return reason, self.iterates.norms.residual

    def _step(self, notes: list[str]) -> tuple[Fit, float]:
        window, schedule = self.iterates.window, self._schedule
        take = self._formulas.start_up if schedule.starts(window, notes) else self._formulas.step
        result = take(self._method, window)
        schedule.see_point(window, self.iterates.problem.x)
        return result

    def _textbook_step(self) -> Move:
        iterates = self.iterates
        notes: list[str] = []
        if self._adapts:
            self._adapt(notes)
        fit, beta = self._step(notes)
        self._last = iterates.window.norm, fit.gain
        norms = iterates.evaluate()
        require_finite(norms.residual, norms.x)
        if self._watch is not None:
            self._watch.see(norms.residual)
        iterates.accept(norms)
        self._schedule.see_norm(norms.residual)
        return fit, beta, self._scale.value, ", ".join(notes)

    def _adapt(self, notes: list[str]) -> None:
        if self._inheritance.drop_if_stale(self._last):
            notes.append("dropped a stale history")
        if self._last is not None:
            self._scale.observe()
        if not self._scale.known:
            self._scale.probe(self.iterates.accept)
            notes.append("probed the scale")

    def _rescue(self, watch: Watch) -> Move:
        watch.return_to_best()
        self._strategy.verdict, self._strategy.probed = watch.verdict, 0.0
        note = f"s = 1 {watch.verdict}; went on from the best iterate with the automatic scale"
        return self._guarded_step(self._begin_guarded(), [note])

    def _guarded_step(self, guard: Guard, notes: list[str]) -> Move:
        strategy, iterates = self._strategy, self.iterates
        guard.prepare(notes)
        if self._checks_verdict:
            self._checks_verdict = False
            if _is_sensible(self._scale.value) and not _is_sensible(strategy.probed):
                strategy.verdict, strategy.thins = "", False  # it was about another problem
                iterates.start_again(guard.stalls.first_x)
                self._begin_textbook()
                return self.advance()
            notes.insert(0, f"s = 1 {strategy.verdict} in an earlier solve; the automatic scale")
        strategy.probed = strategy.probed or self._scale.value
        if not strategy.thins and (guard.stalls.count > 1 or self._pace.is_too_slow()):
            strategy.thins = True
            notes.append(_THINS)
        if strategy.thins:
            return *guard.aa_step(self._method.window, notes), self._scale.value, ", ".join(notes)
        norm = iterates.window.norm
        try:
            fit, beta = self._step(notes)
        except Failure as failure:  # at a probe or an inner step; go on with a step that has none
            if failure.reason != DIVERGED_NAN:
                raise
            fit, beta = NO_FIT, 1.0
            iterates.step(fit, self._scale.value)
        guard.take(norm, fit.gain, notes)
        self._schedule.see_norm(iterates.norms.residual)
        return fit, beta, self._scale.value, ", ".join(notes)


def _is_sensible(scale: float) -> bool:
    return _SENSIBLE[0] < scale < _SENSIBLE[1]
