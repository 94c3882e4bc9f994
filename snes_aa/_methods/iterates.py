"""The outer iterates: measured, then accepted or rejected, and restored after a failure."""

from __future__ import annotations

import collections
import math
from typing import NamedTuple, Protocol

from .._history import gram
from .._history.gram import Window
from .._history.history import Fit
from .._space.fields import Fields
from .._space.ranks import require_finite
from .._space.space import Pair, Space, Vector
from .protocol import Ask, Asking, Map, Solve


class Norms(NamedTuple):
    residual: float
    x: float
    step: float


class Store:
    """A history, and vectors that are known by name. They last from one solve to the next."""

    def __init__(self, space: Space, window: int) -> None:
        self.history = gram.window(space, window)
        self.vectors: dict[str, Vector] = collections.defaultdict(space.vector)


class Units(Protocol):
    """A change of variables, x = u·x̃ and r̃ = W·r, after which x̃ − r̃ is a sensible step."""

    of_x: Vector  # u; its entries are powers of 2, so that x̃ holds x exactly

    def weigh(self, r: Vector, out: Vector) -> None:
        """out = W·r."""


class Best:
    """The iterate of least norm. It is copied only when a worse one is about to replace it."""

    def __init__(self, iterates: Iterates, norm: float, *names: str) -> None:
        """It begins with their newest. `names` are those of the copy of x, and of any of F."""
        self.norm, self._vectors, self._names = norm, iterates.store.vectors, names
        self._uncopied: tuple[Vector, Vector] | None = iterates.x, iterates.f

    def see(self, iterates: Iterates, norm: float) -> None:
        """Call before a point of that norm becomes their newest iterate."""
        if norm <= self.norm:
            self.norm, self._uncopied = norm, (iterates.x, iterates.f)
        elif self._uncopied:
            for vector, name in zip(self._uncopied, self._names):
                vector.copy(self._vectors[name])
            self._uncopied = None

    def point(self) -> tuple[Vector, ...]:
        """x, and F if that is kept."""
        if self._uncopied:
            return self._uncopied[: len(self._names)]
        return tuple(self._vectors[name] for name in self._names)


class Iterates:
    """A sequence of iterates of one map, in the SNES's units or in others, and its history.

    One reduction measures a point: its differences, its norms and those of the fields. Where r
    is not the tested residual it may take a solve, and so it waits until a method wants the window.
    """

    norms: Norms  # of the newest iterate, in the units that the method works in
    shown: Norms  # in those of the SNES
    field_squares: list[complex]  # of the tested residual, if there are `fields`
    best_in_units: Best | None = None

    def __init__(
        self, solve: Solve, g: Map, store: Store, fields: Fields | None, units: Units | None = None
    ) -> None:
        self.solve, self.g, self.store, self.fields, self.units = solve, g, store, fields, units
        self.history = history = store.history
        self.r_is_step = g.r_is_step or units is not None
        self.is_lazy = not (g.r_is_residual or units)
        self.lacks_r = False
        # Copies of the solution and function Vecs at the newest iterate.
        if self.is_lazy or units:
            self.x, self.f = store.vectors["x"], store.vectors["f"]
        else:
            self.x, self.f = history.x, history.r
        if units:
            history.clear()
            history.rescale(1.0)
        # The σ and the count of the differences that an earlier solve has left, if it has.
        self.inherited = (history.sigma, history.count) if history.slots else None

    def begin(self, tested: Vector) -> None:
        """Take the point in the solution Vec as the first iterate."""
        self.history.begin()
        self.solve.update.set(0)
        self.take(self._measure(tested))
        self.solve.best = self.solve.best or Best(self, self.shown.residual, "best x")

    def start_again(self, x: Vector) -> Asking[None]:
        """Begin at this point, with an empty window."""
        x.copy(self.solve.x)
        self.inherited = None
        self.history.clear()
        self.begin((yield Ask.RESIDUAL))

    def measure(self, tested: Vector) -> Norms:
        """Try the point in the solution Vec as the next iterate."""
        self.solve.update.waxpy(-1, self.x, self.solve.x)
        return self._measure(tested)

    def _measure(self, tested: Vector) -> Norms:
        solve, history = self.solve, self.history
        x, step = solve.x, solve.update
        pairs: list[Pair] = [(tested, tested), (x, x), (step, step)]
        if self.fields:
            pairs += self.fields.squares(tested)
        if self.units:
            return self._measure_in_units(self.units, pairs)
        sums = solve.space.dots(pairs) if self.is_lazy else history.measure(x, tested, pairs, step)
        shown = _norms(solve.space, sums, tested, x, step)
        self._trial = shown, sums[3:], x, tested
        return shown

    def _measure_in_units(self, units: Units, pairs: list[Pair]) -> Norms:
        solve, vectors = self.solve, self.store.vectors
        r, x, step = vectors["scaled r"], vectors["scaled x"], solve.space.spare
        x.pointwiseDivide(solve.x, units.of_x)
        step.pointwiseDivide(solve.update, units.of_x)
        units.weigh(self.g.r_after_residual(), r)
        tested = self.g.tested()  # again, since r may have shared its vector
        sums = self.history.measure(x, r, [(r, r), (x, x), (step, step), *pairs], step)
        self._trial = _norms(solve.space, sums[3:], tested, solve.x, solve.update), sums[6:], x, r
        return _norms(solve.space, sums, r, x, step)

    def accept(self, norms: Norms) -> None:
        """Make the point that was measured last the newest iterate."""
        solve, (shown, squares, x, r) = self.solve, self._trial
        if solve.best:
            solve.best.see(self, shown[0])
        if self.best_in_units:
            self.best_in_units.see(self, norms[0])
        if self.is_lazy or self.units:
            solve.x.copy(self.x)
            solve.f.copy(self.f)
        if not self.is_lazy:
            self.history.accept(x, r, norms[0])
        self.norms, self.shown, self.field_squares = norms, shown, squares
        self.lacks_r, solve.current = self.is_lazy, self

    def take(self, norms: Norms) -> None:
        """Accept it, or fail if it is not finite."""
        require_finite(norms[0], norms[1])
        self.accept(norms)

    def reject(self) -> None:
        if not self.is_lazy:
            self.history.reject()

    def restore(self) -> None:
        """Put the newest iterate back into the solution and function Vecs."""
        self.solve.place(self.x, self.f)
        self.solve.current = self

    def window(self) -> Asking[Window]:
        """The history, with the newest iterate in it. Ask before moving the solution Vec."""
        if self.lacks_r:
            yield Ask.R_OF_ITERATE
        return self.history

    def step(self, fit: Fit, sigma: float) -> None:
        """Put x̄ − sigma·r̄ into the solution Vec."""
        x = self.solve.x
        self.history.step(fit, sigma, x)
        if self.units:
            x.pointwiseMult(x, self.units.of_x)

    def distance(self) -> float:
        """The distance of the solution Vec from the newest iterate, in the method's units."""
        space = self.solve.space
        space.spare.waxpy(-1, self.x, self.solve.x)
        if self.units:
            space.spare.pointwiseDivide(space.spare, self.units.of_x)
        return space.norms(space.spare)[0]

    def set_scale(self, scale: float, beta: float = 1.0) -> bool:
        """Take g(x) = x − scale·r from now on. Returns whether that has emptied the window."""
        changes_r = self.is_lazy and self.g.set_scale(scale) and scale * beta != self.history.sigma
        if changes_r:  # and the tested residual, as it does with bounds
            self.forget_r()
            (norm,) = self.solve.space.norms(self.g.tested())
            self.norms = self.shown = self.shown._replace(residual=norm)
        self.history.rescale(scale * beta)
        return changes_r

    def renew_map(self) -> bool:
        """Have a frozen matrix assembled at the newest iterate. Returns whether there is one."""
        renews = self.is_lazy and self.g.ask_for_renewal()
        if renews:
            self.forget_r()
        return renews

    def forget_r(self) -> None:
        self.history.clear()
        self.history.begin()
        self.lacks_r = True


def _norms(space: Space, squares: list[complex], r: Vector, x: Vector, step: Vector) -> Norms:
    rr, xx, ss = squares[0].real, squares[1].real, squares[2].real
    low, high = space.smallest_square, space.largest_square
    if low < rr < high and low < xx < high and low < ss < high:
        return Norms(math.sqrt(rr), math.sqrt(xx), math.sqrt(ss))
    # A solve begins with a step of 0, and often at 0. Unless F is tiny too, that is no underflow.
    is_tiny = rr <= low
    lengths = (space.root(s, v) if s or is_tiny else 0.0 for s, v in ((xx, x), (ss, step)))
    return Norms(space.root(rr, r), *lengths)
