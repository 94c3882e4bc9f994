"""What lasts from one solve to the next: the vectors, the maps, and what the method has learnt."""

from __future__ import annotations

import dataclasses
import functools
import sys
from typing import Any, NamedTuple

from petsc4py import PETSc

from .._host import capi, fields, stepper
from .._host.line_search import LineSearch
from .._host.problem import Problem
from .._host.vectors import VecSpace, shape_of
from .._maps.choice import Choice, Maps
from .._methods import auto
from .._methods.experience import Experience
from .._methods.formulas import Formulas
from .._methods.guard import guarded_moves
from .._methods.iterates import Iterates, Store
from .._methods.paper import Paper
from .._methods.protocol import Asking
from .._methods.reuse import Pauses
from .._methods.search import SMALL
from .._options.method import nodes
from .._options.settings import Settings
from .._space.arrays import SingleSpace
from .._space.fields import Fields
from .detour import Detour


class Key(NamedTuple):
    """What a workspace depends on. All ranks agree on whether it has changed."""

    settings: Any
    vectors: object
    maps: Choice
    post_check: bool

    @classmethod
    def of(cls, snes: PETSc.SNES, members: Any, x: PETSc.Vec, settings: Settings) -> Key:
        maps = Choice.of(snes, members, settings.pc)
        # The fields follow from the blocks or the DM.
        vectors = x.getType(), shape_of(x), x.getBlockSize(), capi.identity(snes.getDM())
        return cls(settings, vectors, maps, LineSearch(snes).has_post_check())


class Workspace:
    """A subclass for each kind of solver adds its method."""

    fields: Fields | None = None  # the program's

    def __init__(self, key: Key, x: PETSc.Vec, vectors: int, widest: int = 0) -> None:
        """The method stores so many `vectors` beside the history, and has no wider window."""
        self.key, self.settings = key, key.settings
        self.space = space = VecSpace(x)
        size, is_single = self.settings.history, self.settings.history_precision == "single"
        vectors += (1 if is_single else 2) * size + 4 + key.maps.vectors
        space.require(self.settings.name, vectors, max(size, widest))
        self.store = Store(SingleSpace(space) if is_single else space, size)
        self.pauses, self._warnings = Pauses(), 0
        self.maps = Maps(key.maps, space)
        self._detour: Detour | None = None

    def iterates(self, problem: Problem) -> Any:
        """Make the iterates of a new solve, which have yet to begin."""
        is_textbook = self.settings.scale is not None and not getattr(self.settings, "rescues", 0)
        g = self.maps.build(problem, is_textbook)
        problem.current = Iterates(problem, g, self.store, None)
        problem.best = problem.watch = None
        problem.notes.clear()
        return problem.current

    def moves(self, iterates: Iterates) -> Asking[None]:
        raise NotImplementedError

    def moves_with_matrix(self, iterates: Iterates) -> Asking[None]:
        """The same steps with s = 1, and without the fallbacks, which stay with `moves`."""
        raise NotImplementedError

    def detour(self, problem: Problem) -> Detour | None:
        if not (self._detour or self._objection()):
            method = self.moves_with_matrix
            self._detour = Detour(problem, self.store, self.maps, self.fields, method)
        return self._detour

    def _objection(self) -> str:
        """Why -snes_aa_pc auto builds no matrix, whatever F is."""
        objections = {
            "it was not asked for": self.settings.pc != "auto",
            "the NPC defines the map": self.key.maps.npc != "none",
            "it may lead to a root that is not stable": getattr(self.settings, "stable", False),
            "the system is small": self.space.global_size <= SMALL,
        }
        return next((objection for objection, holds in objections.items() if holds), "")

    def describe_matrix(self) -> list[str]:
        if self._detour:
            return self._detour.describe()
        if self.settings.pc == "auto":
            return [f"M: not built, since {self._objection()}"]
        return self.maps.stand_in.describe()

    def destroy(self) -> None:
        if self._detour:
            self._detour.matrix.destroy()
        self._detour = None
        self.maps.stand_in.forget_matrix()
        self.space.destroy()

    def warn(self, text: str) -> None:
        """Warn once for each SNES, since a program may solve a million times."""
        if not self._warnings and self.space.ranks.rank == 0:
            print(f"snes_aa.Auto: warning: {text}", file=sys.stderr, flush=True)
        self._warnings += 1

    def describe(self) -> list[str]:
        """What it has learnt, for -snes_view."""
        raise NotImplementedError


class PaperWorkspace(Workspace):
    def __init__(self, key: Key, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        method = key.settings.method
        widest = max(node.window for node in nodes(method))
        super().__init__(key, x, Formulas.vectors(method), widest)
        self._paper = Paper(key.settings, self.space, stepper.is_in_time(snes))

    @functools.cached_property
    def _with_matrix(self) -> Paper:
        settings = dataclasses.replace(self.settings, scale=1.0, rescues=False, delay=0)
        return Paper(settings, self.space, are_alike=False)

    def moves(self, iterates: Iterates) -> Asking[None]:
        return self._paper.moves(iterates)

    def moves_with_matrix(self, iterates: Iterates) -> Asking[None]:
        return self._with_matrix.moves(iterates)

    def describe(self) -> list[str]:
        verdict = self._paper.verdict
        return [f"s = 1 {verdict}, so the scale is automatic and the steps are Auto's"] * bool(
            verdict
        )


class AutoWorkspace(Workspace):
    def __init__(self, key: Key, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        super().__init__(key, x, auto.VECTORS)
        named = self.fields = fields.find(snes, self.space, key.settings.fields)
        self._experience = Experience(key.settings, self.space, named, stepper.is_in_time(snes))

    def moves(self, iterates: Iterates) -> Asking[None]:
        method = auto.stable_root if self.settings.stable else auto.any_root
        return method(iterates, self._experience)

    def moves_with_matrix(self, iterates: Iterates) -> Asking[None]:
        if iterates.solve.evaluations <= 1:
            yield from self._experience.watch_fields(iterates)  # no plain step has come before
        yield from guarded_moves(iterates)

    def describe(self) -> list[str]:
        named, used = self._experience.named, self._experience.fields
        lines = [f"fields: {named.count}"] if named else []
        if named is not used:
            lines.append(f"groups of fields in like units: {used.count if used else 1}")
        return list(filter(None, [*lines, self._experience.verdict]))
