"""The outer iteration of the paper's methods, and their rescue where s = 1 proves unusable."""

from __future__ import annotations

import functools

from .._options.settings import PaperSettings
from .._space.ranks import Failure
from .._space.space import Space
from . import auto, reuse
from .experience import Experience
from .formulas import Formulas
from .guard import Track
from .iterates import Iterates
from .progress import Progress
from .protocol import Ask, Asking, Move
from .restarts import Schedule
from .scale import Scale
from .search import Search

_PROGRESS = 0.9
_MAX_IDLE = 1000  # evaluations without that; small windows do recover from hundreds
_VERDICTS = {Failure.DTOL: "ran away", Failure.LOCAL_MIN: "stalled"}
_SENSIBLE = 0.25, 4.0  # automatic scales for which s = 1 is as good


class Textbook:
    """The method as the paper has it, with the start-up, delay, restarts and reuse."""

    def __init__(self, iterates: Iterates, settings: PaperSettings, formulas: Formulas) -> None:
        self._iterates, self._method, self._formulas = iterates, settings.method, formulas
        self._scale = Scale(iterates, settings.scale, settings.method.beta)
        self._is_adaptive = settings.scale is None
        self._schedule = Schedule(settings, iterates.norms[0]) if settings.has_schedule else None
        self._overrules = _VERDICTS if settings.rescues else ()
        self._gain: float | None = None  # of the last step
        formulas.x = iterates.solve.x

    def step(self) -> Asking[Move]:
        iterates, formulas, schedule = self._iterates, self._formulas, self._schedule
        if iterates.lacks_r or iterates.inherited or self._is_adaptive:
            yield from self._prepare()
        window, formulas.s = iterates.history, self._scale.value
        is_first = self._gain is None and not window.slots
        if (schedule and schedule.restarts(window, iterates.solve.notes)) or is_first:
            fit, beta = formulas.start_up(self._method, window)
        else:
            fit, beta = yield from formulas.step(self._method, window)
        if schedule:
            schedule.see_point(window, formulas.x)
        iterates.take(iterates.measure((yield Ask.CANDIDATE)))
        if schedule:
            schedule.see_norm(iterates.norms[0])
        self._gain = fit.gain
        return Move(fit.window, beta, fit.gain, fit.condition, formulas.s, "", self._overrules)

    def _prepare(self) -> Asking[None]:
        iterates = self._iterates
        yield from iterates.window()
        if iterates.inherited:
            reuse.drop_if_stale(iterates, self._gain)
        if self._gain is not None:
            self._scale.observe()
        if not self._scale.known:
            yield from self._scale.probe()
        yield from iterates.window()


class Paper:
    """It lasts from solve to solve."""

    def __init__(self, settings: PaperSettings, space: Space, are_alike: bool) -> None:
        self._settings, self._space, self._are_alike = settings, space, are_alike
        self._formulas = Formulas(space, settings.method, settings.damping_safeguard, settings.eta)
        self.verdict = ""  # why s = 1 was given up, in this solve or an earlier one
        self._probed = 1.0  # the scale that was found instead

    @functools.cached_property
    def _experience(self) -> Experience:
        return Experience(self._settings.for_rescue(), self._space, None, self._are_alike)

    def moves(self, iterates: Iterates) -> Asking[None]:
        """The textbook method until s = 1 proves unusable. Then `Auto` takes over."""
        if not self._settings.rescues:
            textbook = Textbook(iterates, self._settings, self._formulas)
            while True:
                yield (yield from textbook.step())
        notes = iterates.solve.notes
        if self.verdict:
            notes.append(f"s = 1 {self.verdict} in an earlier solve; the automatic scale")
            with Search(iterates, self._experience) as search:
                track = yield from _probed_track(search)
                # The verdict may have been about another problem.
                if _is_sensible(self._probed) or not _is_sensible(track.scale.value):
                    yield from self._rescue(search, track)
            self.verdict = ""
            notes.clear()
            yield from iterates.start_again(search.first_x)
        self.verdict = yield from self._until_unusable(iterates)
        notes.append(
            f"s = 1 {self.verdict}; went on from the best iterate with the automatic scale"
        )
        with Search(iterates, self._experience) as search:
            track = yield from _probed_track(search)
            self._probed = track.scale.value
            yield from self._rescue(search, track)

    def _until_unusable(self, iterates: Iterates) -> Asking[str]:
        """It waits for what would end the textbook method, so a solve that converges is kept.

        Returns the verdict, with the best iterate as the newest.
        """
        solve, textbook = iterates.solve, Textbook(iterates, self._settings, self._formulas)
        first, vectors = iterates.norms[0], iterates.store.vectors
        progress, counted, verdict = Progress(_PROGRESS, first), 0, ""
        if iterates.is_lazy:
            iterates.x.copy(vectors["first x"])
        while not verdict:
            try:
                move = yield from textbook.step()
            except Failure as failure:
                if failure.reason != Failure.NAN:
                    raise
                verdict = "left the domain of F"
            else:
                progress.see(iterates.norms[0], False, solve.evaluations - counted)
                counted = solve.evaluations
                has_stalled = progress.idle > _MAX_IDLE + (counted - progress.idle)
                verdict = _VERDICTS.get((yield move), "stalled" if has_stalled else "")
        assert solve.best is not None
        iterates.g.set_scale(0.0)
        yield from iterates.start_again(solve.best.point()[0])
        if iterates.is_lazy and iterates.norms[0] > first:  # with bounds, s = 1 had hidden that
            yield from iterates.start_again(vectors["first x"])
        return verdict

    def _rescue(self, search: Search, track: Track) -> Asking[None]:
        try:
            yield from auto.follow(search, track)
        finally:
            if self.verdict == "stalled" and not search.solve.is_solved:
                self.verdict = ""  # the scale was not to blame


def _probed_track(search: Search) -> Asking[Track]:
    track = yield from search.first_track()
    yield from track.find_scale()
    return track


def _is_sensible(scale: float) -> bool:
    return _SENSIBLE[0] < scale < _SENSIBLE[1]
