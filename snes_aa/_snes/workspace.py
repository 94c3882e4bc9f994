"""What lasts from one solve to the next: the vectors, the maps, and what the method has learnt."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

from petsc4py import PETSc

from .._host import fields, stepper
from .._host.line_search import LineSearch
from .._host.problem import Problem
from .._host.vectors import VecSpace, shape_of
from .._maps.choice import Choice, Maps
from .._methods import auto
from .._methods.experience import Experience
from .._methods.formulas import Formulas
from .._methods.iterates import Iterates, Store
from .._methods.paper import Paper
from .._methods.protocol import Asking
from .._methods.reuse import Pauses
from .._options.method import nodes
from .._options.settings import Settings
from .._space.arrays import SingleSpace
from .._space.fields import Fields
from .finishing import Finishing, FinishingEquations


class Key(NamedTuple):
    """What a workspace depends on. All ranks agree on whether it has changed."""

    settings: Any
    vectors: object
    maps: Choice
    post_check: bool

    @classmethod
    def of(cls, snes: PETSc.SNES, members: Any, x: PETSc.Vec, settings: Settings) -> Key:
        maps = Choice.of(snes, members, settings.pc)
        return cls(settings, (x.getType(), shape_of(x)), maps, LineSearch(snes).has_post_check())


class Workspace:
    """A subclass for each kind of solver adds its method."""

    fields: Fields | None = None

    def __init__(self, key: Key, x: PETSc.Vec, vectors: int, widest: int = 0) -> None:
        """The method stores so many `vectors` beside the history, and has no wider window."""
        self.key, self.settings = key, key.settings
        self.space = space = VecSpace(x)
        size, is_single = self.settings.history, self.settings.history_precision == "single"
        vectors += (1 if is_single else 2) * size + 3 + key.maps.vectors
        space.require(self.settings.name, vectors, max(size, widest))
        self.store = Store(SingleSpace(space) if is_single else space, size)
        self.pauses = Pauses()
        self._maps = Maps(key.maps, space)

    def iterates(self, problem: Problem) -> Any:
        """Those of a new solve, which have yet to begin."""
        problem.current = Iterates(problem, self._maps.build(problem), self.store, self.fields)
        problem.best = None
        problem.notes.clear()
        return problem.current

    def moves(self, iterates: Iterates) -> Asking[None]:
        raise NotImplementedError

    def finishing(self, problem: Problem) -> Finishing | None:
        return None

    def describe(self) -> list[str]:
        """What it has learnt, for -snes_view."""
        raise NotImplementedError


class PaperWorkspace(Workspace):
    def __init__(self, key: Key, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        method, rescues = key.settings.method, key.settings.rescues
        widest = max(node.window for node in nodes(method))
        super().__init__(key, x, Formulas.vectors(method) + rescues, widest)
        self._paper = Paper(key.settings, self.space, stepper.is_in_time(snes))

    def moves(self, iterates: Iterates) -> Asking[None]:
        return self._paper.moves(iterates)

    def describe(self) -> list[str]:
        verdict = self._paper.verdict
        return [f"s = 1 {verdict}, so the scale is automatic and the steps are Auto's"] * bool(
            verdict
        )


class AutoWorkspace(Workspace):
    def __init__(self, key: Key, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        super().__init__(key, x, auto.VECTORS)
        self.fields = fields.find(snes, self.space, key.settings.fields)
        self._experience = Experience(
            key.settings, self.space, self.fields, stepper.is_in_time(snes)
        )
        self._warnings = 0

    def moves(self, iterates: Iterates) -> Asking[None]:
        method = auto.stable_root if self.settings.stable else auto.any_root
        return method(iterates, self._experience)

    def finishing(self, problem: Problem) -> Finishing | None:
        settings, unknowns, g = self.settings, self._experience.unknowns, problem.g
        if self.fields:
            return Finishing(problem, self.fields, settings.monitor, self._warn)
        is_plain = settings.scale is None and g.r_is_residual and not g.r_is_step
        if unknowns and is_plain and not settings.stable:
            return FinishingEquations(problem, unknowns, False, self._warn)
        return None

    def _warn(self, text: str) -> None:
        """Once for each SNES, since a program may solve a million times."""
        if not self._warnings and self.space.ranks.rank == 0:
            print(f"snes_aa.Auto: warning: {text}", file=sys.stderr, flush=True)
        self._warnings += 1

    def describe(self) -> list[str]:
        lines = f"fields: {self.fields.count}" if self.fields else "", self._experience.verdict
        return list(filter(None, lines))
