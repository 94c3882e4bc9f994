"""When to set the PC up anew, and when to try again what has failed."""

from __future__ import annotations

import math


class Ageing:
    """A PC is renewed once it gains less than it has on average, its set-up counted in.

    That rule gives the most digits for the price, if each PC ages as this one has.
    """

    def __init__(self, price_of_set_up: float) -> None:
        self._spent, self._gained = price_of_set_up, 0.0
        self.is_worn = False
        self.digits_per_step = math.inf  # at its last use

    def see(self, price: float, digits_per_step: float | None) -> None:
        if digits_per_step is not None:
            self.digits_per_step = digits_per_step
            self._spent += price
            self._gained += price * digits_per_step
            self.is_worn = digits_per_step * self._spent < self._gained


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
