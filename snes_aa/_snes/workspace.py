"""Everything of length n. It is allocated before the first iteration and kept between solves."""

from __future__ import annotations

from typing import Any, NamedTuple

from petsc4py import PETSc

from .._core.single_precision import SingleRows
from .._core.window import Window
from .._host import memory
from .._host.layout import Layout
from .._host.line_search import LineSearch
from .._host.problem import Problem
from .._iterates.iterates import Iterates, LazyIterates, ShortIterates
from .._iterates.protocol import Strategy
from .._iterates.vec_window import ShortWindow, VecRows
from .._maps.choice import Choice, Maps
from .._options.settings import Settings
from .._safeguards.reuse import BackOff


class Key(NamedTuple):
    """What a workspace depends on. All ranks agree on whether it has changed."""

    settings: Settings
    vectors: tuple[str, bytes]
    maps: Choice
    post_check: bool

    @classmethod
    def of(cls, snes: PETSc.SNES, members: Any, x: PETSc.Vec, settings: Settings) -> Key:
        vectors = x.getType(), x.getOwnershipRanges().tobytes()
        maps = Choice.of(snes, members, settings.pc)
        return cls(settings, vectors, maps, LineSearch(snes).has_post_check())


class Workspace:
    def __init__(self, key: Key, snes: PETSc.SNES, x: PETSc.Vec, strategy: type[Strategy]) -> None:
        self.key = key
        self.settings = settings = key.settings
        self.layout = layout = Layout(x)
        needs = strategy.needs(settings, layout)
        rows = SingleRows if settings.history_precision == "single" else VecRows
        copies = 2 if key.maps.vectors else 0
        vectors = rows.vectors(needs.window) + needs.vectors + key.maps.vectors + copies + 1
        memory.require(layout, settings.name, vectors, max(needs.window, needs.widest))

        is_short = rows is VecRows and ShortWindow.suits(layout, needs.window)
        size = needs.window
        self.window = ShortWindow(layout, size) if is_short else Window(rows(layout, size))
        self.strategy = strategy(settings, layout, snes)
        self.maps = Maps(key.maps, layout)
        self.back_off = BackOff()
        is_plain = key.maps.npc == "none" and not key.post_check
        self._plain = ShortIterates if is_short and is_plain else Iterates
        self._copies = layout.allocate(copies)
        self._previous = layout.new_vec() if key.post_check else None

    def first_iterate(self, problem: Problem) -> Iterates:
        g = self.maps.build(problem)
        if g.r_is_residual:
            return self._plain(g, self.window, self._previous)
        return LazyIterates(g, self.window, self._previous, self._copies)
