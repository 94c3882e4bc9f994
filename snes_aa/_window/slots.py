"""Which row holds which difference."""

from __future__ import annotations


class Slots:
    """Rows are reused, never moved, so the order of age is kept here."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.order: list[int] = []  # those that hold a difference, oldest first
        self.born = [0] * size  # by slot: the count of iterates at which its difference came in
        self.written = 0  # the rows before this one are safe to read

    def take(self) -> int:
        """A slot for a new difference: that of the oldest if none is free."""
        order = self.order
        if len(order) == self.size:
            return order.pop(0)
        if len(order) < self.written:
            return min(set(range(self.written)).difference(order))
        self.written += 1
        return self.written - 1

    def clear(self) -> None:
        self.order.clear()
        self.written = 0
