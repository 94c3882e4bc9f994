"""`Auto`'s search for any root: guarded steps, and before each the first remedy that is due."""

from __future__ import annotations

from .._core.stable_fit import NO_FIT
from .._host.compat import DIVERGED_NAN, Reason
from .._host.problem import Failure
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Run
from .as_map import MapRun
from .remedies import AsMap, FieldUnits, Jacobian, Newton, NoiseTest, Remedy
from .state import State
from .track import Track
from .tracks import Tracks

_DEAD_ENDS = (
    Reason.DIVERGED_LINE_SEARCH,
    Reason.DIVERGED_DTOL,
    Reason.DIVERGED_LOCAL_MIN,
    DIVERGED_NAN,
)


class Search(Run):
    def __init__(self, iterates: Iterates, state: State) -> None:
        self.iterates, self._state = iterates, state
        self._tracks = tracks = Tracks(iterates, state)
        self.may_go_dense = tracks.may_go_dense
        self._field_units, self._jacobian = FieldUnits(tracks), Jacobian(tracks)
        self._newton = Newton(tracks, self._jacobian.next_cost)
        self._remedies: list[Remedy] = [
            NoiseTest(tracks),
            self._field_units,
            self._newton,
            self._jacobian,
            AsMap(tracks),
        ]

    def advance(self) -> Move:
        try:
            return self._advance()
        except Failure as failure:
            if not self._turns_to_newton(failure.reason):
                raise
            self.iterates.restore()
            return self._advance()
        finally:
            self.iterates = self._tracks.iterates

    def _advance(self) -> Move:
        tracks, notes = self._tracks, list[str]()
        is_first = not (tracks.map or tracks.main or tracks.dense or tracks.has_origin)
        track = None if tracks.map else self._choose_track(notes)
        if tracks.map and (is_first or not notes):
            return self._map_step(tracks.map, notes)
        if track is None:
            return NO_FIT, 1.0, 1.0, ", ".join(notes)
        self.iterates = tracks.iterates = track.iterates
        move = track.step(self._state.settings.window, notes)
        if is_first and self._suits_reuse(track):
            self._state.is_map = True
            tracks.leave_main()
            tracks.follow_map()
        return move

    def _suits_reuse(self, track: Track) -> bool:
        """A map's differences serve later solves best in the method for maps."""
        tracks, state = self._tracks, self._state
        is_open = state.settings.reuse and state.is_map is None and tracks.rescales
        is_plain = track.iterates is tracks.plain and track.guard.scale.value > 0
        return is_open and is_plain and tracks.may_be_map(track)

    def _map_step(self, run: MapRun, notes: list[str]) -> Move:
        tracks = self._tracks
        tracks.keep(tracks.plain)
        if not run.has_stalled():
            try:
                fit, beta, scale, note = run.advance()
            except Failure as failure:
                if failure.reason not in _DEAD_ENDS:
                    raise
                tracks.plain.restore()
            else:
                return fit, beta, scale, ", ".join(filter(None, (*notes, note)))
        return self._leave_map(notes)

    def _leave_map(self, notes: list[str]) -> Move:
        tracks = self._tracks
        tracks.map, self._state.is_map = None, False
        tracks.jump_to(tracks.best_iterate()[1])
        return NO_FIT, 1.0, 1.0, ", ".join([*notes, "gave the method for maps up"])

    def _choose_track(self, notes: list[str]) -> Track | None:
        """None if a remedy has made the next iterate itself."""
        tracks = self._tracks
        track = tracks.dense or tracks.main
        if track is None:
            return tracks.begin(notes)
        if self._state.verdict:
            raise Failure(Reason.DIVERGED_LOCAL_MIN)
        if track.iterates is not tracks.plain:
            tracks.keep(track.iterates)
        for remedy in self._remedies:
            if remedy.is_due(track):
                chosen = remedy.apply(track, notes)
                if chosen or not (tracks.main or tracks.dense):
                    return chosen
        return track

    def _turns_to_newton(self, reason: int) -> bool:
        problem = self._tracks.problem
        if reason not in _DEAD_ENDS or self._state.verdict or not self._newton.has_steps_left():
            return False
        if problem.layout.ranks.any(problem.stopped_by_user):
            return False
        self._newton.ask_for()
        return True

    def look_closer(self) -> None:
        tracks = self._tracks
        if tracks.map:
            tracks.map.max_idle = 0
        if tracks.rescales and self.iterates is tracks.plain:
            remedy = self._jacobian if self._state.fields is None else self._field_units
            remedy.ask_for()

    def overrules(self, reason: int) -> bool:
        if self._tracks.map and reason in _DEAD_ENDS:
            if not self._tracks.map.overrules(reason):
                self._tracks.map.max_idle = 0
            return True
        if reason == Reason.DIVERGED_DTOL and self.iterates is not self._tracks.plain:
            return True  # the guard bounds the residual in the units that count
        if (
            reason == Reason.DIVERGED_LOCAL_MIN
            and self.may_go_dense
            and not self._jacobian.was_tried
        ):
            self._jacobian.ask_for()
            return True
        return self._turns_to_newton(reason)

    def conclude(self, reason: int) -> tuple[int, float]:
        tracks, problem = self._tracks, self._tracks.problem
        if self.iterates is not tracks.plain:
            tracks.plain.window.clear()  # its differences are in other units, or lead elsewhere
        if tracks.map:
            tracks.plain.window.clear()
            self._state.see_map_solve(reason > 0, problem.evaluations)
        self._state.conclude(reason > 0, tracks.dense is not None)
        if reason > 0:
            return reason, self.iterates.shown.residual
        norm, problem.x.array[:], problem.function.array[:] = tracks.best_iterate()
        return reason, norm
