"""Where a search stands, and how it changes its course: to a new track, or the method for maps."""

from __future__ import annotations

import math

from .._space.entries import Array
from .._space.ranks import Failure
from .._space.space import Vector
from .as_map import MapRun
from .dense import DenseTrack
from .experience import Experience, Opening
from .guard import Track
from .iterates import Best, Iterates
from .protocol import HIDDEN, Asking, Move, Watch
from .response import STEEPEST_MAP

DEAD_ENDS = Failure.LINE_SEARCH, Failure.DTOL, Failure.LOCAL_MIN, Failure.NAN
SMALL = 200  # unknowns; up to here a dense Jacobian costs less than the window's own fits
# Steps of the method for maps without a halving, before the search has the solve again. It waits
# longer where it has a history to lose.
MAP_MAX_IDLE, LONG_MAX_IDLE = 12, 25


class Search:
    """One solve of `Auto`. As a context, it passes on what the solve has shown when that ends."""

    def __init__(self, plain: Iterates, experience: Experience) -> None:
        self.plain, self.solve, self.experience = plain, plain.solve, experience
        self.settings = settings = experience.settings
        self.first_norm, self.first_x = plain.norms.residual, plain.store.vectors["first x"]
        plain.x.copy(self.first_x)
        self.best = self.solve.best = Best(plain, self.first_norm, "best x", "best f")
        self.rescales = settings.scale is None and not plain.r_is_step
        is_small = 0 < self.solve.space.global_size <= SMALL
        self.may_go_dense = self.rescales and is_small
        if self.may_go_dense and experience.unknowns and not plain.is_lazy and not self.solve.watch:
            self.solve.watch = Watch(
                experience.unknowns, abs(self.solve.space.whole(plain.f)), "equation"
            )
        self.course: Track | MapRun | None = None
        self.newtons_evaluations = 0
        self._steepest = math.inf  # the least scale of a field

    def __enter__(self) -> Search:
        self.experience.verdict = ""
        return self

    def __exit__(self, *_: object) -> None:
        solve, course = self.solve, self.course
        if isinstance(course, MapRun) or solve.current is not self.plain:
            self.plain.history.clear()  # its differences are in other units, or lead elsewhere
        if isinstance(course, MapRun):
            self.experience.see_map_solve(solve.is_solved, solve.evaluations)
        inverse = course.inverse if isinstance(course, DenseTrack) else None
        self.experience.see_solve(solve.is_solved, inverse)

    @property
    def evaluations(self) -> int:
        """The count leaves out Newton's, which say nothing of how the tracks are doing."""
        return self.solve.evaluations - self.newtons_evaluations

    def may_be_map(self, track: Track) -> bool:
        scale = min(self._steepest, track.scale.first)
        return not (self.rescales and (scale * STEEPEST_MAP < 1 or STEEPEST_MAP < scale < math.inf))

    def first_track(self) -> Asking[Track]:
        """The method for maps may have the solve before it, or instead."""
        experience = self.experience
        if experience.opening is not Opening.MAP:
            if self.may_go_dense and experience.inverse is not None:
                self.solve.notes.append("used the last Jacobian")
                return self.dense_track(self.plain, experience.inverse)
            track = yield from self.new_track()
            if self.experience.opening is not Opening.MAP:  # its probes may have shown that
                return track
        return (yield from self.follow_map())

    def new_track(self, insist_on_units: bool = False) -> Asking[Track]:
        """Begin a track at the newest plain iterate, in the fields' own units if they need them."""
        iterates, settings, first_x = self.plain, self.settings, self.first_x
        if self.rescales:
            units = yield from self.experience.field_units(iterates, insist_on_units)
            self._steepest = abs(units.scales).min() if units else math.inf
            if units:
                iterates = Iterates(self.solve, iterates.g, iterates.store, iterates.fields, units)
                iterates.begin(iterates.g.tested())
        if self.course is not None:
            first_x = iterates.store.vectors["first x of the track"]
            iterates.x.copy(first_x)
        return Track(iterates, settings.window, settings.scale, first_x)

    def dense_track(self, start: Iterates, inverse: Array) -> DenseTrack:
        fields = self.solve.watch.fields if self.solve.watch else None
        return DenseTrack(start, inverse, self.experience.dense_store, self.settings.window, fields)

    def jump(self, x: Vector, note: str) -> Asking[int]:
        """Make that point the next iterate. Returns `HIDDEN` or 0."""
        self.solve.notes.append(note)
        yield from self.plain.start_again(x)
        return (yield Move())

    def follow_map(self, has_begun: bool = False) -> Asking[Track]:
        """The method for maps has the solve until it fails. Returns the track that follows."""
        settings, method = self.settings, self.experience.method_for_maps(self.plain)
        if not (has_begun or settings.reuse):
            method.forget()
        self.course = run = MapRun(self.plain, method, settings.scale or 1.0)
        max_idle, alarm = LONG_MAX_IDLE if settings.reuse else MAP_MAX_IDLE, 0
        try:
            move = yield from run.first_step(has_begun)
            while True:
                alarm = yield move._replace(overrules=DEAD_ENDS)
                if (alarm and alarm not in move.overrules) or method.progress.idle >= max_idle:
                    break
                move = yield from run.step()
        except Failure as failure:
            if failure.reason not in DEAD_ENDS:
                raise
        self.experience.opening = Opening.SEARCH
        later = yield from self.jump(self.best.point()[0], "gave the method for maps up")
        return (yield from self.new_track(insist_on_units=HIDDEN in (alarm, later)))
