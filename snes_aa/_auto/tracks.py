"""Where a search stands: its main track, one with a Jacobian beside it, and the best iterate."""

from __future__ import annotations

import math

from .._host.layout import Array
from .._iterates.iterates import Iterates
from .._safeguards.best import Best
from . import constants
from .as_map import MapRun
from .state import State
from .track import Track


class Tracks:
    def __init__(self, plain: Iterates, state: State) -> None:
        self.iterates = self.plain = plain  # of the last step, and those in the SNES's own units
        self.state, self.problem = state, plain.problem
        self.first_norm = plain.norms.residual
        self.rescales = state.settings.scale is None and not plain.r_is_step
        self.may_go_dense = self.rescales and state.is_small and plain.g.r_is_residual
        self.main: Track | None = None
        self.dense: Track | None = None
        self.map: MapRun | None = None  # while the method for maps has the solve
        self.best = Best(lambda: state.best)
        self.steepest = math.inf  # the least scale of a field
        self.newtons_evaluations = 0
        self._origin: Array | None = None  # the first x, once the main track cannot be asked for it

    @property
    def evaluations(self) -> int:
        """Without those of Newton's method, which say nothing of how the tracks are doing."""
        return self.problem.evaluations - self.newtons_evaluations

    @property
    def has_origin(self) -> bool:
        return self._origin is not None

    def keep(self, iterates: Iterates) -> None:
        """If their newest is the best in the SNES's norm."""
        self.best.keep(iterates.shown.residual, *iterates.saved())

    def may_be_map(self, track: Track) -> bool:
        scale = min(self.steepest, track.guard.scale.first)
        is_steep = scale * constants.STEEPEST_MAP < 1
        is_flat = constants.STEEPEST_MAP < scale < math.inf
        return not (self.rescales and (is_steep or is_flat))

    def follow_map(self, has_begun: bool = False) -> None:
        self.plain.fields = self.state.fields
        self.iterates, self.main, self.dense = self.plain, None, None
        self.map = MapRun(self.plain, self.state.map_steps(*self.plain.saved()), has_begun)
        reuses = self.state.settings.reuse
        self.map.max_idle = constants.LONG_MAX_IDLE if reuses else constants.MAP_MAX_IDLE

    def begin(self, notes: list[str]) -> Track | None:
        """None if the method for maps takes the solve."""
        is_first = self._origin is None
        track = None if is_first and self.state.is_map else self._begin_search(is_first, notes)
        if not (is_first and self.state.is_map):
            return track
        self._origin = self.plain.saved()[0].copy()
        self.follow_map()
        return None

    def _begin_search(self, is_first: bool, notes: list[str]) -> Track:
        if is_first and self.may_go_dense and self.state.has_jacobian:
            self.keep(self.plain)
            self._origin = self.plain.saved()[0].copy()
            self.dense = self.state.dense.begin(self.plain)
            notes.append("used the last Jacobian")
        return self.dense or self.new_main(notes)

    def new_main(self, notes: list[str], in_field_units: bool = False) -> Track:
        """`in_field_units` insists on them, even if the fields seem balanced."""
        iterates, state = self.plain, self.state
        if self.rescales and state.fields is not None:
            iterates, self.steepest = state.in_field_units(iterates, in_field_units, notes)
            if iterates is not self.plain:
                self.keep(iterates)
        self.main = Track(iterates, state.settings.scale, state.landmarks)
        return self.main

    def leave_main(self) -> None:
        self.first_x()
        self.best.keep(*self.best_iterate())
        self.iterates, self.main = self.plain, None

    def jump_to(self, x: Array) -> None:
        """Make that the newest iterate, on no track yet."""
        self.leave_main()
        self.dense = None
        self.plain.start_again(x)

    def start_again(self, x: Array, notes: list[str]) -> Track:
        self.jump_to(x)
        return self.new_main(notes)

    def first_x(self) -> Array:
        if self._origin is None:
            assert self.main is not None
            self._origin = self.main.guard.stalls.first_x.copy()
        return self._origin

    def best_iterate(self) -> tuple[float, Array, Array]:
        """‖F‖, x and F. In the SNES's own units the guard keeps it, and copies less."""
        found = [self.best.or_newest(self.iterates.shown.residual, self.iterates)]
        if self.main is not None and self.main.iterates is self.plain:
            found.append(
                self.main.guard.stalls.best.or_newest(self.plain.norms.residual, self.plain)
            )
        return min(found, key=lambda iterate: iterate[0])

    def least_norm(self) -> float:
        return self.best_iterate()[0]
