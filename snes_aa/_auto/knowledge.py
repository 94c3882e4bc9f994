"""What `Auto` keeps from solve to solve: its storage, the fields, and what probes have shown."""

from __future__ import annotations

import functools
import math

from petsc4py import PETSc

from .._host import fields, memory, stepper
from .._host.layout import Layout
from .._iterates.iterates import Iterates
from .._options.table import IndexSets
from .._safeguards import stalls
from .._safeguards.scale import Scale
from . import constants, finish, rescaled
from .dense import Dense
from .probes import Response, rough_pattern
from .rescaled import RescaledIterates
from .settings import AutoSettings
from .units import FieldUnits

VECTORS = stalls.VECTORS + 3
_FOR_FIELDS = rescaled.VECTORS, finish.VECTORS, 2


class Knowledge:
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
        self.landmarks, self.best = layout.allocate(stalls.VECTORS), layout.allocate(2)
        self.first_x = layout.allocate(1)[0]
        if self.fields or self.unknowns:
            memory.require(layout, f"{settings.name} with fields", sum(_FOR_FIELDS), 0)
            self._copies, self.kept, self._rows = map(layout.allocate, _FOR_FIELDS)
        # Only the stages of a TS are known to be alike, and so only they share what was probed.
        self._solves_are_alike = stepper.is_in_time(snes)
        self.has_jacobian = False
        self._noisy: bool | None = None
        self.verdict = ""  # on the last solve, for -snes_view

    @functools.cached_property
    def dense(self) -> Dense:
        return Dense(self._layout, Scale.window(self.settings), self.fields or self.unknowns)

    def in_field_units(self, iterates: Iterates, known: fields.Fields) -> tuple[Iterates, float]:
        """Also returns the least scale of a field. If the probes show none, nothing changes."""
        pattern = self._rows[0]
        pattern[:] = rough_pattern(self._layout.first, self._layout.size)
        if not self._noisy:
            response = Response(iterates, known, constants.FIELD_PROBE, pattern)
            self._noisy = self._noisy is None and response.is_noise()
        if self._noisy:
            response = Response(iterates, known, constants.NOISY_PROBE, pattern)
        if not (response.diagonal() > 0).all():
            return iterates, math.inf
        units = FieldUnits(iterates, known, response, self._rows)
        return RescaledIterates(iterates, units, known, self._copies), abs(units.scales).min()

    def conclude(self, solved: bool, by_jacobian: bool) -> None:
        self.has_jacobian = solved and by_jacobian and self._solves_are_alike
        if solved:
            self.verdict = ""
        if not self._solves_are_alike:
            self._noisy = None
