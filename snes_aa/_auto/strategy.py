"""Puts a solve of `Auto` together."""

from __future__ import annotations

import dataclasses
import sys

from petsc4py import PETSc

from .._host.layout import Layout
from .._iterates.iterates import Iterates
from .._iterates.protocol import Needs, Run, Strategy
from .._options.settings import Settings
from .._safeguards.scale import Scale
from .as_map import MapRun
from .finish import Finishing, FinishingEquations, Refinable
from .search import Search
from .settings import AutoSettings
from .state import VECTORS, State


class AutoStrategy(Strategy):
    @staticmethod
    def needs(settings: AutoSettings, layout: Layout) -> Needs:
        return Needs(Scale.window(settings), VECTORS)

    def __init__(self, settings: AutoSettings, layout: Layout, snes: PETSc.SNES) -> None:
        self._settings, self._state = settings, State(settings, layout, snes)
        self._rank, self._has_warned = layout.comm.rank, False

    @classmethod
    def as_rescuer(cls, other: Settings, layout: Layout, snes: PETSc.SNES) -> AutoStrategy:
        """For a solve that another strategy gives up, on that one's window."""
        shared = {field.name: getattr(other, field.name) for field in dataclasses.fields(Settings)}
        shared.update(scale=None, window=max(other.window, 1))
        return cls(
            AutoSettings(**shared, fields="none", stable=False, map_window=shared["window"]),
            layout,
            snes,
        )

    def start(self, iterates: Iterates) -> Run:
        settings, state = self._settings, self._state
        state.verdict = ""
        run: Refinable = (
            MapRun(iterates, state.map_steps(*iterates.saved()))
            if settings.stable
            else Search(iterates, state)
        )
        if state.fields is not None:
            return Finishing(run, state.fields, state.kept, settings.monitor, self._warn)
        if state.unknowns and isinstance(run, Search) and run.may_go_dense:
            return FinishingEquations(run, state.unknowns, state.kept, False, self._warn)
        return run

    def _warn(self, text: str) -> None:
        """Once for each SNES, since a program may solve a million times."""
        if not self._has_warned and self._rank == 0:
            print(f"snes_aa.Auto: warning: {text}", file=sys.stderr, flush=True)
        self._has_warned = True

    def describe(self) -> list[str]:
        fields, verdict = self._state.fields, self._state.verdict
        return [line for line in (f"fields: {fields.count}" if fields else "", verdict) if line]
