"""What `Auto` does when its steps stop gaining. Each remedy says when it is due, and acts."""

from __future__ import annotations

import math
from typing import Callable, Protocol

from .._safeguards.constants import WORTH_KEEPING
from .._safeguards.stalls import RESTARTS
from . import constants, noise
from .as_map import MapTrial
from .newton import NewtonByDifferences
from .track import Track
from .tracks import Tracks


class Remedy(Protocol):
    def is_due(self, track: Track) -> bool: ...

    def apply(self, track: Track, notes: list[str]) -> Track | None:
        """Returns the track to go on with, or None to leave that to the next remedy.

        After `Tracks.jump_to` there is no track, and no further remedy is asked.
        """


class NoiseTest:
    """Ends the solve where noise in F explains the idle steps."""

    def __init__(self, tracks: Tracks) -> None:
        self._state = tracks.state
        self._due_after = constants.NOISE_WAIT  # idle steps

    def is_due(self, track: Track) -> bool:
        return track.progress.was_misled and track.progress.idle >= self._due_after

    def apply(self, track: Track, notes: list[str]) -> Track | None:
        self._due_after = 2 * track.progress.idle
        share = noise.floor(track.iterates, track.guard.scale.value, track.progress.idle)
        if not share:
            return None
        self._state.verdict = f"stopped at the noise in F, {share:.0%} of the residual"
        notes.append(self._state.verdict)
        return track  # for one more step, whose record says so


class FieldUnits:
    """Gives each field units of its own, once ‖F‖ has proved to hide one."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._is_asked_for = False

    def ask_for(self) -> None:
        self._is_asked_for = True

    def is_due(self, track: Track) -> bool:
        return self._is_asked_for and track is not self._tracks.dense

    def apply(self, track: Track, notes: list[str]) -> Track:
        self._is_asked_for = False
        self._tracks.leave_main()
        return self._tracks.new_main(notes, in_field_units=True)


class Newton:
    """The last resort of a small system. It gets as many evaluations as all the rest.

    So `Auto` takes no more than twice what Newton's method by differences takes alone.
    """

    def __init__(self, tracks: Tracks, next_cost: Callable[[Track], int]) -> None:
        """`next_cost` gives the evaluations that the other remedies are about to spend."""
        self._tracks, self._problem, self._next_cost = tracks, tracks.problem, next_cost
        self._step_cost = tracks.problem.layout.global_size + 1
        self._newton: NewtonByDifferences | None = None
        self._is_asked_for = False

    def has_steps_left(self) -> bool:
        return self._tracks.may_go_dense and not (self._newton and self._newton.is_over)

    def ask_for(self) -> None:
        """All its steps, since nothing else is left."""
        self._is_asked_for = True

    def is_due(self, track: Track) -> bool:
        if not self.has_steps_left():
            return False
        newtons = self._tracks.newtons_evaluations
        others = self._tracks.evaluations + self._next_cost(track)
        return self._is_asked_for or others > max(constants.HEAD_START, newtons + self._step_cost)

    def apply(self, track: Track, notes: list[str]) -> Track | None:
        tracks = self._tracks
        newton = self._newton = self._newton or NewtonByDifferences(tracks.plain, tracks.first_x())
        rtol, atol = self._problem.snes.getTolerances()[:2]
        goal = max(rtol * tracks.first_norm, atol)
        while self.is_due(track):
            counted = self._problem.evaluations
            newton.step()
            tracks.newtons_evaluations += self._problem.evaluations - counted
            newton.is_over |= newton.norm <= goal
        if newton.is_over and newton.norm < tracks.least_norm():
            notes.append("went on from Newton's method")
            tracks.jump_to(newton.point)
            return None
        notes.append("tried Newton's method")
        track.iterates.restore()
        return None


class Jacobian:
    """Preconditions the steps of a small system by a Jacobian, for as long as that bears fruit."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks, self._problem = tracks, tracks.problem
        self._n = tracks.problem.layout.global_size
        self._due_at = 2 * self._n + constants.GRACE if tracks.may_go_dense else math.inf
        self._is_asked_for = False
        self.was_tried = False

    def ask_for(self) -> None:
        self._is_asked_for = True

    def is_due(self, track: Track) -> bool:
        if track is self._tracks.dense or self._is_asked_for:
            return True
        return self._tracks.evaluations >= self._due_at and not self._is_nearly_done()

    def next_cost(self, track: Track) -> int:
        """At most, as a rule."""
        if track is self._tracks.dense:
            return self._n if self._tracks.state.dense.is_slow(track) else 0
        return self._n if self.is_due(track) else 0

    def _is_nearly_done(self) -> bool:
        """Whether, at the rate so far, the rest takes fewer evaluations than a Jacobian."""
        tracks = self._tracks
        fall = tracks.iterates.shown.residual / tracks.first_norm
        rtol = self._problem.snes.getTolerances()[0]
        return 0 < fall < 1 and rtol < fall and fall ** (1 + self._n / tracks.evaluations) < rtol

    def apply(self, track: Track, notes: list[str]) -> Track:
        if track is self._tracks.dense:
            return self._keep(track, notes)
        return self._take(track, notes)

    def _take(self, main: Track, notes: list[str]) -> Track:
        tracks, dense = self._tracks, self._tracks.state.dense
        self._due_at, self._is_asked_for, self.was_tried = math.inf, False, True
        if main.guard.scale.has_met_noise:
            return main
        # On a grid so far from linear that AA has got nowhere, bold steps end at a spurious root.
        is_stalled_grid = self._n > constants.TINY and main.guard.stalls.count
        if is_stalled_grid and tracks.least_norm() > WORTH_KEEPING * tracks.first_norm:
            return main
        tracks.keep(main.iterates)
        dense.measure(main.iterates)
        tracks.dense = dense.begin(main.iterates)
        notes.append("took a Jacobian")
        return tracks.dense or main

    def _keep(self, track: Track, notes: list[str]) -> Track:
        tracks = self._tracks
        tracks.dense = tracks.state.dense.renew(track)
        if tracks.dense is not None:
            if tracks.dense is not track:
                notes.append("took a Jacobian")
            return tracks.dense
        notes.append("gave the Jacobian up")
        self._due_at, main = 3 * tracks.evaluations, tracks.main
        if main is None or tracks.best.norm < WORTH_KEEPING * main.iterates.shown.residual:
            return tracks.start_again(tracks.best_iterate()[1], notes)
        main.iterates.restore()
        return main


class AsMap:
    """Tries the method for maps with half of the evaluations, and keeps it if it does better."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._trial: MapTrial | None = None
        self._due_at = 0.0

    def is_due(self, track: Track) -> bool:
        tracks, progress = self._tracks, track.progress
        is_misled = progress.was_misled or track.guard.has_shortened
        if not is_misled or tracks.evaluations < self._due_at:
            return False
        if tracks.evaluations < constants.TROUBLE / 2:
            # A map's scale is positive, so a negative one that gains nothing may be a mistake.
            has_gained = tracks.least_norm() < constants.IMPROVEMENT * tracks.first_norm
            return track.guard.scale.value < 0 and not has_gained
        has_waited = self._trial is not None or tracks.evaluations >= constants.TROUBLE
        if not (has_waited and progress.idle > constants.NOISE_WAIT):
            return False
        # A search that has come far first tries each of its own restarts.
        has_come_far = tracks.least_norm() < WORTH_KEEPING * tracks.first_norm
        return not has_come_far or track.guard.stalls.count >= RESTARTS

    def apply(self, track: Track, notes: list[str]) -> Track | None:
        tracks, self._due_at = self._tracks, math.inf
        if self._trial is None:
            if not tracks.may_be_map(track):
                return track
            steps = tracks.state.map_steps(*track.iterates.saved())
            self._trial = MapTrial(tracks.first_x(), steps, tracks.first_norm)
        trial = self._trial
        budget = max(tracks.evaluations - 2 * trial.evaluations, constants.MAP_TRIAL)
        is_better = trial.finds_better(track.iterates, tracks.least_norm() / 2, budget)
        if is_better or not trial.is_over:
            self._due_at = 2 * tracks.evaluations + constants.MAP_TRIAL
        if is_better:
            notes.append("went on from the method for maps")
            tracks.jump_to(trial.point)
            tracks.follow_map(has_begun=True)
            self._trial = None  # should that stall, a longer trial may get past the place
            return None
        notes.append("tried the method for maps")
        return track
