"""`Auto`'s search for any root: guarded steps, and before each the first remedy that is due."""

from __future__ import annotations

from .._host.compat import Reason
from .._host.problem import Failure
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Run
from .knowledge import Knowledge
from .remedies import FieldUnits, Jacobian, NoiseTest, PlainIteration, Remedy
from .track import Track
from .tracks import Tracks


class Search(Run):
    def __init__(self, iterates: Iterates, knowledge: Knowledge) -> None:
        self.iterates, self._knowledge = iterates, knowledge
        self._tracks = tracks = Tracks(iterates, knowledge)
        self.may_go_dense = tracks.may_go_dense
        self._field_units, self._jacobian = FieldUnits(tracks), Jacobian(tracks)
        self._remedies: list[Remedy] = [
            NoiseTest(tracks),
            self._field_units,
            self._jacobian,
            PlainIteration(tracks),
        ]

    def advance(self) -> Move:
        tracks, notes = self._tracks, list[str]()
        track = tracks.dense or tracks.main
        try:
            track = tracks.begin(notes) if track is None else self._supervise(track, notes)
            tracks.iterates = track.iterates
        finally:
            self.iterates = tracks.iterates
        return track.step(self._knowledge.settings.window, notes)

    def _supervise(self, track: Track, notes: list[str]) -> Track:
        if self._knowledge.verdict:
            raise Failure(Reason.DIVERGED_LOCAL_MIN)
        if track.iterates is not self._tracks.plain:
            self._tracks.best.see(track.iterates)
        for remedy in self._remedies:
            if remedy.is_due(track) and (chosen := remedy.apply(track, notes)):
                return chosen
        return track

    def look_closer(self) -> None:
        if self._tracks.rescales and self.iterates is self._tracks.plain:
            remedy = self._jacobian if self._knowledge.fields is None else self._field_units
            remedy.ask_for()

    def overrules(self, reason: int) -> bool:
        if reason == Reason.DIVERGED_DTOL:  # the guard bounds the residual in the units that count
            return self.iterates is not self._tracks.plain
        if reason != Reason.DIVERGED_LOCAL_MIN or not self.may_go_dense or self._jacobian.attempts:
            return False
        self._jacobian.ask_for()
        return True

    def conclude(self, reason: int) -> tuple[int, float]:
        tracks, problem = self._tracks, self._tracks.problem
        if self.iterates is not tracks.plain:
            tracks.plain.window.clear()  # its differences are in other units, or lead elsewhere
        self._knowledge.conclude(reason > 0, tracks.dense is not None)
        if reason > 0:
            return reason, self.iterates.shown.residual
        norm, problem.x.array[:], problem.function.array[:] = tracks.best_iterate()
        return reason, norm
