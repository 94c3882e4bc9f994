"""What a method yields, and what it sees of a solve.

A method writes a point into `Solve.x`, yields an `Ask`, and is sent the answer or a `Failure`.
At each new iterate it yields a `Move`, and is sent the reason that it has overruled, or 0.
"""

from __future__ import annotations

import enum
from collections.abc import Container, Generator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from .._space.entries import Array
from .._space.fields import Fields
from .._space.space import Space, Vector

if TYPE_CHECKING:
    from .iterates import Best, Iterates


class Ask(enum.Enum):
    RESIDUAL = "the function whose norm is tested; F itself is then in `Solve.f`"
    CANDIDATE = "the same, for a point that may become an iterate, after the user's post-check"
    R = "r, in g(x) = x − s·r(x)"
    R_AFTER_RESIDUAL = "r, where the residual is known already"
    R_OF_ITERATE = "the same at the newest iterate, for its history, after any renewal of the map"
    OBJECTIVE = "the SNES's objective, or None"
    NEWTON_STEP = "a step of PETSc's Newton from x and f: whether another may follow, and ‖F‖"


class Move(NamedTuple):
    """How the newest iterate was made. See `Record`."""

    window: int = 0
    beta: float = 1.0
    gain: float = 1.0
    condition: float = 1.0
    scale: float = 1.0
    note: str = ""
    overrules: Container[int] = ()  # the failures of this iterate's test that the method can mend


HIDDEN = 1  # sent in place of a reason: the test is met, but ‖F‖ hides a field that is far off
_Result = TypeVar("_Result")
Asking = Generator[Any, Any, _Result]


class Map(Protocol):
    """What a method may know of g(x) = x − s·r(x). None of this calls F."""

    r_is_residual: bool  # whether the convergence test sees r, so that one reduction serves both
    r_is_step: bool  # whether r is in the units of x, so that s = 1 is a sensible start
    has_matrix: bool = False  # whether r is M⁻¹F

    def tested(self) -> Vector:
        """The function whose norm is tested, from x and f as they stand."""

    def r_after_residual(self) -> Vector:
        """r at that point. If `r_is_step`, it takes a solve, so a method has to ask for it."""

    def set_scale(self, scale: float | Vector) -> bool:
        """Hear of s, which may be by entry, or 0 for none. Returns whether r changes with it."""

    def ask_for_renewal(self) -> bool:
        """Returns whether the map has a matrix, which it will then renew at the newest iterate."""


class Watch(NamedTuple):
    """The parts of F that must each converge, whatever ‖F‖ does."""

    fields: Fields
    first: Array  # their norms at the first iterate
    name: str  # of one: "field" or "equation"


class Solve:
    """One solve, as far as a method sees it."""

    space: Space
    x: Vector  # the solution Vec
    f: Vector  # the function Vec
    update: Vector  # the SNES's vector for the last step
    rtol: float
    atol: float
    current: Iterates  # those that hold the newest iterate
    best: Best | None = None  # in the SNES's norm; there is one from the first iterate on
    watch: Watch | None = None  # the method's first step may set one
    evaluations = 0
    is_solved = False  # set before the method's generator is closed
    notes: list[str]  # the decisions of this iteration, in words

    def place(self, x: Vector, f: Vector) -> None:
        """Put a point and its known F into the solution and function Vecs."""
        raise NotImplementedError
