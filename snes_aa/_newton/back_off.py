"""When to try again what has failed."""

from __future__ import annotations

_TRIAL, _GROWTH = 4, 3  # solves that are judged together, and the growth of the pause after a loss


class BackOff:
    """Exponential back-off: each further failure doubles the pause, so failures cost little."""

    def __init__(self) -> None:
        self._failures = self._pause = 0

    def allows_a_try(self) -> bool:
        """Each call is one occasion."""
        self._pause -= 1
        return self._pause < 0

    def see(self, success: bool) -> None:
        if success:
            self._failures //= 2
            return
        self._failures += 1
        if self._failures > 1:
            self._pause = 2 ** (self._failures - 2)


class Account:
    """Whether a way of solving saves work. A few solves are judged together, since each differs."""

    def __init__(self) -> None:
        self._savings: list[float] = []
        self._losses = self._pause = 0

    def allows_a_try(self) -> bool:
        """Each call is one solve."""
        self._pause -= 1
        return self._pause < 0

    def see(self, saving: float) -> None:
        self._savings.append(saving)
        if len(self._savings) == _TRIAL:
            self._losses = 0 if sum(self._savings) > 0 else self._losses + 1
            self._pause = _TRIAL * (_GROWTH**self._losses - 1)
            self._savings.clear()
