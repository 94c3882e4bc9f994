"""When to set the PC up anew, and when to try again what has failed."""

from __future__ import annotations

import math

from .constants import FEWEST_STEPS


class Ageing:
    """A PC is renewed once it gains less than it has on average, its set-up counted in.

    That rule gives the most digits for the price, if each PC ages as this one has.
    """

    def __init__(self, price_of_set_up: float) -> None:
        self._spent, self._gained = price_of_set_up, 0.0
        self.is_worn = False
        self.way = 0.0  # that x has gone since the set-up
        self.digits_per_step = math.inf  # at its last use

    def see(
        self, steps: int, price: float, digits_per_step: float | None, assembly: float = 0.0
    ) -> None:
        """Of one use. `assembly` is what a renewal would cost beside the set-up."""
        if digits_per_step is not None:
            self.digits_per_step = digits_per_step
            self._spent += price
            self._gained += price * digits_per_step
            is_below_average = digits_per_step * (self._spent + assembly) < self._gained
            self.is_worn = is_below_average and steps > FEWEST_STEPS


class Reach:
    """How far x may have gone for an old PC to be worth a try."""

    def __init__(self) -> None:
        self._reach = math.inf

    def allows_a_try(self, way: float) -> bool:
        """Each refusal widens it, since the failure may have had another cause."""
        if way <= self._reach:
            return True
        self._reach *= 1.3
        return False

    def see(self, success: bool, way: float) -> None:
        if success:
            self._reach = max(self._reach, 2 * way)
        elif way:
            self._reach = way / 4


class Patience:
    """After each failure in a row it waits twice as long, so that failures cost a small share."""

    def __init__(self) -> None:
        self._next_wait = self._wait = 0

    def allows_a_try(self) -> bool:
        """Each call is one occasion."""
        self._wait -= 1
        return self._wait < 0

    def see(self, success: bool) -> None:
        if success:
            self._next_wait //= 2
        else:
            self._wait, self._next_wait = self._next_wait, 2 * self._next_wait + 1


class Usefulness:
    """Where some solves have gained nothing, we stand aside, for twice as long each time."""

    _TRIAL = 6  # solves

    def __init__(self) -> None:
        self._idle = self._wait = 0
        self._next_wait = 2 * self._TRIAL

    def why_not(self) -> str:
        """Each call is one solve. Empty if we are to try."""
        self._wait -= 1
        return "" if self._wait < 0 else "there has been nothing to gain"

    def see(self, has_gained: bool) -> None:
        self._idle = 0 if has_gained else self._idle + 1
        if has_gained:
            self._next_wait = 2 * self._TRIAL
        elif self._idle == self._TRIAL:
            self._idle, self._wait, self._next_wait = 0, self._next_wait, 2 * self._next_wait
