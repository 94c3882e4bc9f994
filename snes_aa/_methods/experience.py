"""What `Auto` keeps from solve to solve: its fields, and what probes and fallbacks have shown."""

from __future__ import annotations

import enum
import functools

import numpy as np

from .._options.settings import AutoSettings
from .._space import entries
from .._space.entries import Array
from .._space.fields import Fields, by_magnitude
from .._space.space import Space
from .fixed_point import WINDOW, FixedPoint
from .grouping import MANY, group
from .iterates import Iterates, Store
from .probe import PROBE
from .protocol import Asking, Watch
from .response import Response, rough_pattern
from .reuse import SAMPLING
from .units import FieldUnits

TINY = 10  # up to here, unknowns are apt to be quantities of different kinds, not points of a grid
NOISY_PROBE = 0.05  # of a field's size, where a shorter probe shows only noise
REUSE_TRIAL = 5  # solves, within which reuse has to halve its evaluations
_FOR_FIELDS = 9  # vectors, beside a mask for each


class Opening(enum.Enum):
    """How a solve begins."""

    UNDECIDED = "by the search, unless its probes show that F is a map"
    MAP = "by the method for maps, which has served"
    SEARCH = "by the search, since the method for maps has not served"


class Experience:
    def __init__(
        self, settings: AutoSettings, space: Space, fields: Fields | None, are_alike: bool
    ) -> None:
        """Only solves that `are_alike`, as the stages of a TS, share what was probed."""
        self.settings, self._space, self._are_alike = settings, space, are_alike
        self.named = self.fields = fields  # the program's, and those of this solve
        is_tiny = 0 < space.global_size <= TINY and settings.fields == "auto"
        self.unknowns = Fields.each_unknown(space) if is_tiny else None
        if fields:
            space.require(f"{settings.name} with fields", _FOR_FIELDS + min(fields.count, MANY))
        self.opening = Opening.UNDECIDED
        self.inverse: Array | None = None  # of a Jacobian that has finished the last solve
        self.verdict = ""  # on the last solve, for -snes_view
        self._method: FixedPoint | None = None
        self._map_costs: list[int] = []  # evaluations in its first solves
        self._solves, self._balanced_until = 1, 0  # no probes before that solve
        self._probe: float | None = None  # its length, once F is known to be noisy or not

    @functools.cached_property
    def dense_store(self) -> Store:
        return Store(self._space, self.settings.history)

    def watch_fields(self, iterates: Iterates) -> Asking[None]:
        """Call as a solve begins."""
        if self.named and self.named.count > MANY:
            self.fields = yield from group(iterates, self.named)
        if fields := self.fields:
            first = np.sqrt(np.real(self._space.dots(fields.squares(iterates.g.tested()))))
            iterates.fields, iterates.solve.watch = fields, Watch(fields, first, "field")

    def method_for_maps(self, iterates: Iterates) -> FixedPoint:
        """Fields that have no names are told apart by their sizes at the newest iterate."""
        space, settings = self._space, self.settings
        fields = self.named if self.named and self.named.count <= MANY else None
        if self._method is None:
            window = WINDOW if settings.map_window is None else settings.map_window
            space.require(settings.name, 2 * window + 6)
            if fields is None and settings.fields == "auto":
                x, f = entries.view(iterates.x), entries.view(iterates.f)
                fields = by_magnitude(space, np.maximum(abs(x), abs(x - f)))
            fields = fields or Fields(space, np.zeros(0, int), 1)
            self._method = FixedPoint(space, fields, window)
        return self._method

    def field_units(self, iterates: Iterates, insist: bool) -> Asking[FieldUnits | None]:
        """Returns None if the program's units serve. To `insist` is to know that they do not."""
        fields, space = self.fields, self._space
        if fields is None or (self._solves < self._balanced_until and not insist):
            return None
        iterates.solve.notes.append("probed the fields")
        pattern = rough_pattern(space.first, space.size)
        response = Response(iterates, fields, pattern)
        yield from response.measure(self._probe or PROBE)
        is_open = self.opening is Opening.UNDECIDED and not insist
        if is_open and response.is_map(self.settings.reuse):
            self.opening = Opening.MAP
            return None
        if self._probe is None and (insist or not response.is_balanced()):
            self._probe = NOISY_PROBE if (yield from response.is_noise()) else PROBE
            if self._probe == NOISY_PROBE:
                response = Response(iterates, fields, pattern)
                yield from response.measure(NOISY_PROBE)
        is_balanced = response.is_balanced() and not insist
        self._balanced_until = SAMPLING * self._solves if is_balanced and self._are_alike else 0
        if is_balanced or not (response.diagonal() > 0).all():
            return None
        return FieldUnits(iterates, fields, response)

    def see_map_solve(self, is_solved: bool, evaluations: int) -> None:
        """Without fields the search can reuse too, and is the better unless reuse gains much."""
        costs = self._map_costs
        if self.settings.reuse and self.fields is None and len(costs) < REUSE_TRIAL:
            costs.append(evaluations)
            is_solved &= len(costs) < REUSE_TRIAL or 2 * min(costs) <= costs[0]
        self.opening = Opening.MAP if is_solved else Opening.SEARCH

    def see_solve(self, is_solved: bool, inverse: Array | None) -> None:
        self.inverse = inverse if is_solved and self._are_alike else None
        self._solves += 1
        if is_solved:
            self.verdict = ""
        else:
            self._balanced_until = 0
        if not self._are_alike:
            self._probe = None
