"""Everything of length n. It is allocated before the first iteration and kept between solves."""

from __future__ import annotations

from petsc4py import PETSc

from . import capi, compat, memory, stalls
from .bounds import Bounded, read_bounds
from .fixed_point import Map
from .history import History
from .iterates import Iterates, LazyIterates
from .iteration import Storage
from .linear_pc import LinearlyPreconditioned, borrow_ksp
from .method import nodes
from .nonlinear_pc import LeftPreconditioned, RightPreconditioned
from .problem import Problem
from .reuse import Ledger
from .settings import Settings
from .single_precision import SingleHistory
from .space import Space


class Workspace:
    @staticmethod
    def key(snes: PETSc.SNES, x: PETSc.Vec, settings: Settings) -> tuple[object, ...]:
        """What a workspace depends on. All ranks agree on whether it has changed."""
        npc_side = snes.getNPCSide() if snes.hasNPC() else None
        layout = x.getType(), x.getOwnershipRanges().tobytes()
        return settings, layout, npc_side, capi.has_bounds(snes), capi.post_check(snes) is None

    def __init__(self, snes: PETSc.SNES, x: PETSc.Vec, settings: Settings) -> None:
        if settings.pc != "none" and snes.hasNPC():
            raise ValueError(
                f"-{snes.getOptionsPrefix() or ''}snes_aa_pc {settings.pc} and a nonlinear "
                "preconditioner both define the map g: use one of them"
            )
        self.settings = settings
        self.space = space = Space(x)
        right_npc = snes.hasNPC() and not compat.has_left_npc(snes)
        outputs = right_npc + (settings.pc != "none") + capi.has_bounds(snes)
        saved = 2 if outputs else 0
        method = settings.method
        # An automatic scale is read off a difference, so it needs room for one.
        window = max(settings.window, int(settings.scale is None))
        history = SingleHistory if settings.history_precision == "single" else History
        vectors = history.vectors(window) + outputs + saved + 1
        vectors += stalls.VECTORS if method is None else Storage.vectors(method)
        widest = window if method is None else max(node.window for node in nodes(method))
        memory.require(space, settings.name, vectors, widest)

        self.history = history(space, window)
        self.storage = None if method is None else Storage(space, method)
        self.landmarks = space.allocate(stalls.VECTORS if method is None else 0)
        self.ledger = Ledger()
        self._saved = space.allocate(saved)
        self._outputs = [x.duplicate() for _ in range(outputs)]
        self._ksp: PETSc.KSP | None = None
        self._previous = x.duplicate() if capi.post_check(snes) else None

    def iterates(self, problem: Problem, from_options: bool) -> Iterates:
        g = self._map(problem, from_options)
        if g.r_is_residual:
            return Iterates(g, self.history, self._previous)
        return LazyIterates(g, self.history, self._previous, self._saved)

    def _map(self, problem: Problem, from_options: bool) -> Map:
        snes, outputs = problem.snes, self._outputs
        bounds = read_bounds(problem)
        linear = None
        if self.settings.pc != "none":
            self._ksp = borrow_ksp(snes, from_options)
            frozen = self.settings.pc == "frozen"
            linear = LinearlyPreconditioned(problem, outputs[0], self._ksp, frozen)
        if bounds is not None:
            return Bounded(problem, outputs[-1], bounds, linear)
        if snes.hasNPC():
            return (
                RightPreconditioned(problem, *outputs) if outputs else LeftPreconditioned(problem)
            )
        return linear or Map(problem)

    def unlock(self, problem: Problem) -> None:
        """Undo the locks that an exception from below has left on the Vecs that we write."""
        for vec in (problem.x, problem.function, *self._outputs):
            capi.unlock(vec)

    def end_solve(self) -> None:
        """The user may change the SNES's KSP before the next solve, so ours lasts for one."""
        if self._ksp is not None:
            self._ksp.destroy()
            self._ksp = None

    def destroy(self) -> None:
        # Left to Python, parallel objects would wait for PETSc's garbage collection.
        for owner in (self.history, self.storage, self._previous, *self._outputs):
            if owner is not None:
                owner.destroy()
