"""When to try again what has failed."""

from __future__ import annotations


class BackOff:
    """Exponential back-off: each further failure doubles the pause, so failures cost little."""

    def __init__(self, grace: int = 1) -> None:
        """The first `grace` failures cause no pause."""
        self._grace, self._failures, self._pause = grace, 0, 0

    def allows_a_try(self) -> bool:
        """Each call is one occasion."""
        self._pause -= 1
        return self._pause < 0

    def see(self, success: bool) -> None:
        if success:
            self._failures //= 2
            return
        self._failures += 1
        if self._failures > self._grace:
            self._pause = 2 ** (self._failures - self._grace - 1)
