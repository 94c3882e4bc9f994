"""`Auto`'s search for any root. While the residual keeps halving, it only takes steps.

Otherwise it tries, each beside the main track: a test for noise, a Jacobian, plain iteration.
"""

from __future__ import annotations

import math

from .._host.compat import Reason
from .._host.layout import Array
from .._host.problem import Failure
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Run
from .._safeguards.constants import WORTH_KEEPING
from . import constants, noise
from .excursion import Excursion
from .knowledge import Knowledge
from .track import Best, Track


class Search(Run):
    def __init__(self, iterates: Iterates, knowledge: Knowledge) -> None:
        self.iterates = self._plain = iterates
        self._knowledge, self._settings = knowledge, knowledge.settings
        self._problem, self._n = iterates.problem, iterates.problem.layout.global_size
        self._first = iterates.norms.residual
        self._rescales = self._settings.scale is None and not iterates.r_is_step
        self.may_go_dense = self._rescales and knowledge.is_small and iterates.g.r_is_residual
        self._main: Track | None = None
        self._dense: Track | None = None
        self._best = Best(lambda: knowledge.best)
        self._origin: Array | None = None  # the first x, once the main track cannot be asked for it
        self._excursion: Excursion | None = None
        self._steepest = math.inf  # the least scale of a field
        # When each remedy is next due: in evaluations, or in idle steps for noise.
        self._dense_at = 2 * self._n + constants.GRACE if self.may_go_dense else math.inf
        self._plain_at, self._noise_at = float(constants.TROUBLE), constants.NOISE_WAIT
        self._hides = False  # whether ‖F‖ has proved to hide a part of the unknowns
        self._attempts = 0  # with a Jacobian

    def advance(self) -> Move:
        notes: list[str] = []
        track = self._dense or self._main
        track = self._begin(notes) if track is None else self._supervise(track, notes)
        self.iterates = track.iterates
        return track.step(self._settings.window, notes)

    def _begin(self, notes: list[str]) -> Track:
        knowledge = self._knowledge
        if self.may_go_dense and knowledge.has_jacobian:
            self._best.see(self._plain)
            self._origin = self._plain.saved()[0].copy()
            self._dense = knowledge.dense.begin(self._plain)
            notes.append("used the last Jacobian")
        return self._dense or self._new_main(notes)

    def _new_main(self, notes: list[str]) -> Track:
        iterates, knowledge = self._plain, self._knowledge
        if self._rescales and knowledge.fields is not None:
            iterates, self._steepest = knowledge.in_field_units(iterates, self._hides, notes)
            self._hides = False
            if iterates is not self._plain:
                self._best.see(iterates)
        self._main = Track(iterates, self._settings.scale, knowledge.landmarks)
        return self._main

    def _supervise(self, track: Track, notes: list[str]) -> Track:
        if self._knowledge.verdict:
            raise Failure(Reason.DIVERGED_LOCAL_MIN)
        if track.iterates is not self._plain:
            self._best.see(track.iterates)
        if track.misled and track.idle >= self._noise_at and self._is_noise(track, notes):
            return track
        if track is self._dense:
            return self._keep_dense(track, notes)
        if self._hides and self._knowledge.fields is not None:
            self._leave_main()
            return self._new_main(notes)
        evaluations = self._problem.evaluations
        if self._hides:
            self._hides, self._dense_at = False, 0
        if evaluations >= self._dense_at and not (self._dense_at and self._is_nearly_done()):
            return self._go_dense(track, notes)
        if evaluations >= self._plain_at and track.idle > constants.NOISE_WAIT and track.misled:
            return self._try_plain_iteration(track, notes)
        return track

    def _is_noise(self, track: Track, notes: list[str]) -> bool:
        self._noise_at = 2 * track.idle
        share = noise.floor(track.iterates, track.guard.scale.value, track.idle)
        if share:  # one more step, whose record says so
            self._knowledge.verdict = f"stopped at the noise in F, {share:.0%} of the residual"
            notes.append(self._knowledge.verdict)
        return share > 0

    def _is_nearly_done(self) -> bool:
        """Whether, at the rate so far, the rest takes fewer evaluations than a Jacobian."""
        problem, fall = self._problem, self.iterates.shown.residual / self._first
        rtol = problem.snes.getTolerances()[0]
        return 0 < fall < 1 and fall ** (1 + self._n / problem.evaluations) < rtol < fall

    def look_closer(self) -> None:
        if self._rescales and self.iterates is self._plain:
            self._hides = True

    def _go_dense(self, main: Track, notes: list[str]) -> Track:
        dense = self._knowledge.dense
        self._dense_at, self._attempts = math.inf, self._attempts + 1
        if main.guard.scale.has_met_noise:
            return main
        # On a grid so far from linear that AA has got nowhere, bold steps end at a spurious root.
        is_stalled_grid = self._n > constants.TINY and main.guard.stalls.count
        if is_stalled_grid and self._best_iterate()[0] > WORTH_KEEPING * self._first:
            self._attempts = max(self._attempts, 2)
        if self._attempts == 2 and self._best_iterate()[0] > WORTH_KEEPING**2 * self._first:
            main = self._start_again(self._first_x(), notes)  # this may be a local minimum of ‖F‖
        self._best.see(main.iterates)
        dense.measure(main.iterates)
        self._dense = dense.begin(main.iterates, careful=self._attempts % 2 == 0)
        notes.append("took a Jacobian")
        return self._dense or main

    def _keep_dense(self, track: Track, notes: list[str]) -> Track:
        self._dense = self._knowledge.dense.renew(track)
        if self._dense is not None:
            notes.extend(["took a Jacobian"] * (self._dense is not track))
            return self._dense
        notes.append("gave the Jacobian up")
        self._dense_at = 3 * self._problem.evaluations
        main = self._main
        if main is None or self._best.norm < WORTH_KEEPING * main.iterates.shown.residual:
            return self._start_again(self._best_iterate()[1], notes)
        main.iterates.restore()
        return main

    def _try_plain_iteration(self, main: Track, notes: list[str]) -> Track:
        if self._excursion is None:
            self._excursion = Excursion(self._first_x().copy(), self._settings.scale, self._first)
            scale = min(self._steepest, main.guard.scale.first)
            self._excursion.is_over = self._rescales and scale < constants.HOPELESS_SCALE
        excursion, found = self._excursion, False
        if not excursion.is_over:
            found = excursion.finds_better(main.iterates, self._best_iterate()[0])
            notes.append("went on from plain iteration" if found else "tried plain iteration")
        wait = math.inf if excursion.is_over else constants.TROUBLE / 2
        self._plain_at = self._problem.evaluations + wait
        return self._start_again(excursion.point, notes) if found else main

    def _first_x(self) -> Array:
        if self._origin is None:
            assert self._main is not None
            self._origin = self._main.guard.stalls.first_x.copy()
        return self._origin

    def _best_iterate(self) -> tuple[float, Array, Array]:
        """In the SNES's own units the guard keeps it, and copies less."""
        found = [(self.iterates.shown.residual, *self.iterates.saved()), *self._best.kept()]
        if self._main is not None and self._main.iterates is self._plain:
            found.append(self._main.guard.stalls.best())
        return min(found, key=lambda iterate: iterate[0])

    def _leave_main(self) -> None:
        self._first_x()
        self._best.keep(*self._best_iterate())
        self.iterates, self._main = self._plain, None

    def _start_again(self, x: Array, notes: list[str]) -> Track:
        self._leave_main()
        self._plain.start_again(x)
        return self._new_main(notes)

    def overrules(self, reason: int) -> bool:
        if reason == Reason.DIVERGED_DTOL:  # the guard bounds the residual in the units that count
            return self.iterates is not self._plain
        if reason != Reason.DIVERGED_LOCAL_MIN or not self.may_go_dense or self._attempts:
            return False
        self._dense_at = 0
        return True

    def conclude(self, reason: int) -> tuple[int, float]:
        if self.iterates is not self._plain:
            self._plain.window.clear()  # its differences are in other units, or lead elsewhere
        self._knowledge.conclude(reason > 0, self._dense is not None)
        if reason > 0:
            return reason, self.iterates.shown.residual
        norm, self._problem.x.array[:], self._problem.function.array[:] = self._best_iterate()
        return reason, norm
