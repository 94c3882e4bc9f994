"""A first step from earlier solves: x₀ − ΔX γ, with γ = argmin ‖F(x₀) − ΔF γ‖."""

from __future__ import annotations

from .._host.layout import Array, Layout
from .constants import USEFUL_PREDICTION
from .pairs import Pairs
from .renewal import Patience


class Prediction:
    """Each earlier solve gives one pair: its whole change of F, and of x."""

    def __init__(self, layout: Layout, depth: int) -> None:
        self._layout = layout
        self._pairs = Pairs(layout, depth)
        self.patience = Patience()

    def remember(self, change_of_f: Array, change_of_x: Array) -> None:
        self._pairs.add(change_of_f, change_of_x)

    def forget(self) -> None:
        self._pairs.clear()

    def step(self, f: Array, norm: float) -> Array | None:
        """None if the earlier solves do not explain this residual."""
        pairs = self._pairs
        if not (len(pairs) and self.patience.allows_a_try()):
            return None
        gamma = pairs.fit(f)
        (left,) = self._layout.norms(f - pairs.explained(gamma))
        return pairs.combine(gamma) if left < USEFUL_PREDICTION * norm else None
