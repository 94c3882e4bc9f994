"""What `Auto` keeps from solve to solve: its storage, the fields, and what probes have shown."""

from __future__ import annotations

import functools
import math

import numpy as np
from petsc4py import PETSc

from .._host import fields, memory, stepper
from .._host.layout import Array, Layout
from .._iterates.iterates import Iterates
from .._options.table import IndexSets
from .._safeguards import stalls
from .._safeguards.constants import SAMPLING
from .._safeguards.scale import Scale
from . import constants, finish, rescaled
from .as_map import MapSteps
from .dense import Dense
from .probes import Response, rough_pattern
from .rescaled import RescaledIterates
from .settings import AutoSettings
from .units import FieldUnits

VECTORS = stalls.VECTORS  # a solve in trouble takes up to four more
_FOR_FIELDS = rescaled.VECTORS, finish.VECTORS, 2


class State:
    def __init__(self, settings: AutoSettings, layout: Layout, snes: PETSc.SNES) -> None:
        self.settings, self._layout = settings, layout
        self.fields = None
        if isinstance(settings.fields, IndexSets):
            self.fields = fields.from_indices(settings.fields.indices, layout)
        elif settings.fields == "auto":
            self.fields = fields.find(snes, layout)
        self.is_small = layout.global_size <= constants.SMALL
        is_tiny = layout.global_size <= constants.TINY and settings.fields == "auto"
        self.unknowns = fields.each_unknown(layout) if is_tiny else None
        self.landmarks = layout.allocate(stalls.VECTORS)
        if self.fields or self.unknowns:
            memory.require(layout, f"{settings.name} with fields", sum(_FOR_FIELDS), 0)
            self._copies, self.kept, self._rows = map(layout.allocate, _FOR_FIELDS)
        # Only the stages of a TS are known to be alike, and so only they share what was probed.
        self._solves_are_alike = stepper.is_in_time(snes)
        self.has_jacobian = False
        self._map_steps: MapSteps | None = None
        self.is_map: bool | None = None  # whether the method for maps has served; None if untried
        self._map_costs: list[int] = []  # evaluations in its first solves
        self._solves, self._balanced_until = 1, 0  # no probes before that solve
        self._noisy: bool | None = None
        self.verdict = ""  # on the last solve, for -snes_view

    @functools.cached_property
    def best(self) -> Array:
        return self._layout.allocate(2)

    @functools.cached_property
    def dense(self) -> Dense:
        return Dense(self._layout, Scale.window(self.settings), self.fields or self.unknowns)

    def map_steps(self, x: Array, f: Array) -> MapSteps:
        """Fields that have no names are told apart by their sizes at this point."""
        layout, settings = self._layout, self.settings
        if self._map_steps is None:
            memory.require(layout, settings.name, 2 * settings.map_window + 6, 0)
            known = self.fields
            if known is None and settings.fields == "auto":
                known = fields.by_magnitude(layout, np.maximum(abs(x), abs(x - f)))
            self._map_steps = MapSteps(layout, known, settings)
        return self._map_steps

    def in_field_units(
        self, iterates: Iterates, insist: bool, notes: list[str]
    ) -> tuple[Iterates, float]:
        """Also returns the least scale of a field. Units that serve as they are, are left."""
        known = iterates.fields = self.fields
        assert known is not None
        if self._solves < self._balanced_until and not insist:
            return iterates, math.inf
        notes.append("probed the fields")
        pattern = self._rows[0]
        pattern[:] = rough_pattern(self._layout.first, self._layout.size)
        probe = constants.NOISY_PROBE if self._noisy else constants.FIELD_PROBE
        response = Response(iterates, known, probe, pattern)
        if self.is_map is None and not insist and response.is_map(self.settings.reuse):
            self.is_map = True
            return iterates, math.inf
        balanced = response.is_balanced() and not insist
        if not balanced and self._noisy is None:
            self._noisy = response.is_noise()
            if self._noisy:
                return self.in_field_units(iterates, insist, [])
        self._balanced_until = SAMPLING * self._solves if balanced and self._solves_are_alike else 0
        if balanced or not (response.diagonal() > 0).all():
            return iterates, math.inf
        units = FieldUnits(iterates, known, response, self._rows)
        return RescaledIterates(iterates, units, known, self._copies), abs(units.scales).min()

    def see_map_solve(self, solved: bool, evaluations: int) -> None:
        """Without fields the search can reuse too, and is the better unless reuse gains much."""
        self.is_map, costs = solved, self._map_costs
        if self.settings.reuse and self.fields is None and len(costs) < constants.REUSE_TRIAL:
            costs.append(evaluations)
            if len(costs) == constants.REUSE_TRIAL and 2 * min(costs) > costs[0]:
                self.is_map = False

    def conclude(self, solved: bool, by_jacobian: bool) -> None:
        self.has_jacobian = solved and by_jacobian and self._solves_are_alike
        self._solves += 1
        if solved:
            self.verdict = ""
        else:
            self._balanced_until = 0
        if not self._solves_are_alike:
            self._noisy = None
