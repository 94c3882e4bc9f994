"""What `Auto` does when its steps stop gaining. Each fallback says when it is due, and runs."""

from __future__ import annotations

import math
from typing import Protocol

from .._history.history import NO_FIT
from .._space.ranks import Failure
from .as_map import MapTrial
from .dense import DenseTrack, inverse_jacobian
from .experience import TINY, Opening
from .guard import Track
from .protocol import HIDDEN, Ask, Asking
from .response import MAP_SLOPES
from .search import Search
from .stalls import RESTARTS, WORTH_KEEPING

Choice = Asking["Track | None"]  # the track to go on with, or None to ask the next fallback


class Fallback(Protocol):
    def is_due(self, search: Search, track: Track) -> bool: ...

    def run(self, search: Search, track: Track) -> Choice: ...


class ReuseAsMap:
    """A map's differences serve later solves best in the method for maps."""

    def is_due(self, search: Search, track: Track) -> bool:
        if not (search.settings.reuse and track.steps == 1 and search.rescales):
            return False
        is_plain = track.iterates is search.plain and track.scale.value > 0
        is_open = search.experience.opening is Opening.UNDECIDED
        is_first = track.stalls.first_x is search.first_x
        return is_first and is_open and is_plain and search.may_be_map(track)

    def run(self, search: Search, track: Track) -> Choice:
        return search.follow_map()


class NoiseTest:
    """Ends the solve where noise in F explains the idle steps."""

    WAIT = 8  # steps without a halving before the first test; it doubles with each
    PROBES = 1e-3, 1e-5  # of a step; a smooth F then changes by about these shares
    LEAST, MOST = 1e-2, 5.0  # of the residual: beyond that change, and part of the residual
    FLOOR = 3.0  # the noise's share of the residual, times the steps waited, to give up
    ABOVE_ROUNDING = 1e6  # times ε‖x‖; a plain step that is shorter may show only rounding

    def __init__(self) -> None:
        self._due_after = self.WAIT

    def is_due(self, search: Search, track: Track) -> bool:
        return track.progress.was_misled and track.progress.idle >= self._due_after

    def run(self, search: Search, track: Track) -> Choice:
        self._due_after = 2 * track.progress.idle
        if not (share := (yield from self.share(track))):
            return None
        search.experience.verdict = f"stopped at the noise in F, {share:.0%} of the residual"
        search.solve.notes.append(search.experience.verdict)
        yield (yield from track.step())  # one more, whose record says so
        raise Failure(Failure.LOCAL_MIN)

    def share(self, track: Track) -> Asking[float]:
        """The noise's share of the residual, if that explains the idle steps. Otherwise 0."""
        iterates, solve, scale = track.iterates, track.iterates.solve, abs(track.scale.value)
        norm = (yield from iterates.window()).norm
        if not scale * norm > self.ABOVE_ROUNDING * solve.space.eps * iterates.norms.x:
            return 0.0
        (whole,), scale = solve.space.norms(iterates.f), min(scale, iterates.norms.step / norm)
        least = max(self.FLOOR / track.progress.idle, self.LEAST)
        # The response of a smooth F shrinks with the probe, and that of noise does not.
        for probe in self.PROBES:
            iterates.step(NO_FIT, probe * scale)
            yield Ask.RESIDUAL
            share = solve.space.distance(solve.f, iterates.f) / whole
            iterates.restore()
            if not least < share < self.MOST:
                return 0.0
            least = share / 4
        return share / 2**0.5


class Jacobian:
    """Preconditions the steps of a small system by a Jacobian, for as long as that bears fruit."""

    GRACE = 20  # evaluations, beyond twice the unknowns, after which a Krylov method should be done
    FRUITLESS = 2  # Jacobians in a row that bring no new best

    def __init__(self, search: Search) -> None:
        self._n = search.solve.space.global_size
        self._due_at = 2 * self._n + self.GRACE if search.may_go_dense else math.inf
        self.tries = 0

    def is_due(self, search: Search, track: Track) -> bool:
        if isinstance(track, DenseTrack):
            return track.is_slow()
        if search.evaluations < self._due_at:
            return False
        # It is not, if at the rate so far the rest takes fewer evaluations than a Jacobian.
        fall, rtol = track.iterates.shown.residual / search.first_norm, search.solve.rtol
        return not (rtol < fall < 1 and fall ** (1 + self._n / search.evaluations) < rtol)

    def run(self, search: Search, track: Track) -> Choice:
        if isinstance(track, DenseTrack):
            return (yield from self._renew(search, track))
        self._due_at, self.tries = math.inf, self.tries + 1
        # On a grid so far from linear that AA has got nowhere, bold steps end at a spurious root.
        is_stalled_grid = self._n > TINY and track.stalls.count
        has_come_far = search.best.norm <= WORTH_KEEPING * search.first_norm
        if track.scale.has_met_noise or (is_stalled_grid and not has_come_far):
            return track
        return (yield from self._take(search, track)) or track

    def _take(self, search: Search, track: Track) -> Choice:
        if (inverse := (yield from inverse_jacobian(track.iterates))) is None:
            return None
        search.solve.notes.append("took a Jacobian")
        dense = search.dense_track(track.iterates, inverse)
        dense.succeed(track)
        return dense

    def _renew(self, search: Search, track: DenseTrack) -> Choice:
        if track.fruitless() < self.FRUITLESS and (dense := (yield from self._take(search, track))):
            return dense
        search.solve.notes.append("gave the Jacobian up")
        self._due_at, earlier = 3 * search.evaluations, track.interrupted
        if earlier is None or search.best.norm < WORTH_KEEPING * earlier.iterates.shown.residual:
            yield from search.plain.start_again(search.best.point()[0])
            return (yield from search.new_track())
        earlier.iterates.restore()
        return earlier


class Newton:
    """The last resort of a small system: PETSc's Newton by differences, from the first iterate.

    It gets as many evaluations as all the rest, so `Auto` takes at most twice what it takes alone.
    """

    STEPS = 200  # newtonls allows 50, but a line search that creeps often gets through
    HEAD_START = 140  # evaluations before its first turn; with as many of its own, below 300

    def __init__(self, search: Search, jacobian: Jacobian) -> None:
        self._jacobian, self._n = jacobian, search.solve.space.global_size
        self.steps_left = self.STEPS if search.may_go_dense and not search.plain.is_lazy else 0
        self._norm = math.inf  # at its last point

    def is_due(self, search: Search, track: Track) -> bool:
        if not self.steps_left or search.evaluations + self._n <= self.HEAD_START:
            return False
        others = search.evaluations + self._n * self._jacobian.is_due(search, track)
        return others > max(self.HEAD_START, search.newtons_evaluations + self._n + 1)

    def run(self, search: Search, track: Track) -> Choice:
        while self.is_due(search, track):
            yield from self._step(search)
        return (yield from self._conclude(search, track))

    def finish(self, search: Search, track: Track) -> Choice:
        """Take all of its steps, since nothing else is left."""
        while self.steps_left:
            yield from self._step(search)
        return (yield from self._conclude(search, track))

    def _step(self, search: Search) -> Asking[None]:
        solve, vectors, counted = search.solve, search.plain.store.vectors, search.solve.evaluations
        if self.steps_left == self.STEPS:
            search.first_x.copy(solve.x)
            yield Ask.RESIDUAL
        else:
            solve.place(vectors["Newton's x"], vectors["Newton's f"])
        goes_on, self._norm = yield Ask.NEWTON_STEP
        solve.x.copy(vectors["Newton's x"])
        solve.f.copy(vectors["Newton's f"])
        is_done = not goes_on or self._norm <= max(solve.rtol * search.first_norm, solve.atol)
        self.steps_left = 0 if is_done else self.steps_left - 1
        search.newtons_evaluations += solve.evaluations - counted

    def _conclude(self, search: Search, track: Track) -> Choice:
        if not self.steps_left and self._norm < search.best.norm:
            point = search.plain.store.vectors["Newton's x"]
            alarm = yield from search.jump(point, "went on from Newton's method")
            return (yield from search.new_track(insist_on_units=alarm == HIDDEN))
        search.solve.notes.append("tried Newton's method")
        track.iterates.restore()
        return None


class NewUnits:
    """Measures the fields again after a stall: one may have woken, or be in a wrong group."""

    def __init__(self) -> None:
        self._times = 0

    def is_due(self, search: Search, track: Track) -> bool:
        if isinstance(track, DenseTrack):
            return False
        named, used = search.experience.named, search.experience.fields
        if named and named is not used and track.stalls.count:  # a group may mix units
            return search.rescales and search.evaluations > named.count
        return bool(track.iterates.units) and track.stalls.count > self._times // RESTARTS

    def run(self, search: Search, track: Track) -> Choice:
        self._times, search.experience.fields = self._times + 1, search.experience.named
        yield from search.plain.start_again(track.iterates.x)
        return (yield from search.new_track(insist_on_units=bool(track.iterates.units)))


class Afresh:
    """Does what a second solve would, where the first has come to a standstill."""

    def __init__(self) -> None:
        self._mark = math.inf  # the best ‖F‖ when it last did

    def has_gained(self, search: Search) -> bool:
        return search.best.norm < self._mark / 2

    def run(self, search: Search, track: Track) -> Choice:
        self._mark = search.best.norm
        search.solve.notes.append("began afresh from the best iterate")
        yield from search.plain.start_again(search.best.point()[0])
        return (yield from search.new_track(insist_on_units=track.iterates.units is not None))


class AsMap:
    """Tries the method for maps with half of the evaluations, and keeps it if it does better."""

    TROUBLE = 60  # evaluations, after which a search that is misled tries it
    TURN = 12  # evaluations that it gets at least, and that the search gets between its turns
    STEPS = 3  # after which a residual above the first is more than one bad step
    GAIN = 0.9  # of the first residual

    def __init__(self) -> None:
        self._trial: MapTrial | None = None
        self._due_at = 0.0

    def is_due(self, search: Search, track: Track) -> bool:
        is_misled = track.progress.was_misled or track.kept < 1
        if not is_misled or search.evaluations < self._due_at or isinstance(track, DenseTrack):
            return False
        fall = search.best.norm / search.first_norm
        if search.evaluations < self.TROUBLE / 2:
            # A map's scale is positive, so a negative one that gains nothing may be a mistake.
            if track.scale.value < 0:
                return not fall < self.GAIN
            # Where x − F(x) is a sensible step, the residual may have to rise on the way.
            low, high = MAP_SLOPES
            has_risen = track.iterates.shown.residual > search.first_norm and fall > 0.5
            return has_risen and track.steps >= self.STEPS and low < 1 / track.scale.first < high
        has_waited = self._trial is not None or search.evaluations >= self.TROUBLE
        if not (has_waited and track.progress.idle > NoiseTest.WAIT):
            return False
        # A search that has come far first tries each of its own restarts.
        return not fall < WORTH_KEEPING or track.stalls.count >= RESTARTS

    def run(self, search: Search, track: Track) -> Choice:
        self._due_at = math.inf
        if self._trial is None:
            if not search.may_be_map(track):
                return track
            method = search.experience.method_for_maps(track.iterates)
            point = search.plain.store.vectors["trial x"]
            search.first_x.copy(point)
            self._trial = MapTrial(point, method, search.settings.scale or 1.0, search.first_norm)
        trial = self._trial
        budget = max(search.evaluations - 2 * trial.evaluations, self.TURN)
        is_better = yield from trial.finds_better(track.iterates, search.best.norm / 2, budget)
        if is_better or not trial.is_over:
            self._due_at = 2 * search.evaluations + self.TURN
        if not is_better:
            search.solve.notes.append("tried the method for maps")
            return track
        self._trial = None  # should the method stall, a longer trial may get past the place
        yield from search.jump(trial.point, "went on from the method for maps")
        return (yield from search.follow_map(has_begun=True))
