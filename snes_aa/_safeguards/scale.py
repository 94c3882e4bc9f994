"""The s of g(x) = x − s·r(x): the user's, or one taken from the problem."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .._core.stable_fit import NO_FIT
from .._core.window import Norms
from .._host.layout import Array, dot
from .._iterates.iterates import Iterates
from .._options.settings import Settings
from . import backtracking, constants


class Scale:
    """|s| is the least ‖Δx‖/‖Δr‖ seen, an estimate of 1/‖J‖. A small probe gives its sign."""

    @staticmethod
    def window(settings: Settings) -> int:
        """An automatic scale is read off a difference, so it needs room for one."""
        return max(settings.window, int(settings.scale is None))

    def __init__(self, iterates: Iterates, given: float | None, beta: float = 1.0) -> None:
        self._iterates, self._beta = iterates, beta
        self._adaptive = given is None
        self._ratios: list[tuple[float, int]] = []  # with their iterates' counts; increasing
        self._unsigned: tuple[float, float] | None = None  # ‖r‖ and σ of a step to find the sign
        self._earlier = 0.0  # s before the last call of `forget`
        self._unconfirmed = False  # s rests on one short step, which noise may have spoilt
        self.has_met_noise = False
        self._probed_at = -math.inf  # the window's count
        self.first = math.inf  # what the first probe found
        inherited = iterates.inherited
        self.known = given is not None or bool(inherited) or iterates.r_is_step
        self.value = given or (inherited[0] / beta if inherited else 1.0)
        if self._adaptive and inherited:
            self._ratios.append((abs(self.value), inherited[1] + 1))
        if self.known:
            self._set(self.value)

    def probe(self, accept: Callable[[Norms], None], radius: float = math.inf) -> None:
        """Take a short plain step, which also serves as the window's first difference."""
        iterates, window = self._iterates, self._iterates.window
        before = window.norm
        if before == 0:
            return
        sigma = (
            min(constants.PROBE * max(iterates.norms.x, 1.0), radius) / before * self._orientation()
        )
        window.rescale(0.0)  # in ΔG = Δx − σΔr, a σ of the wrong size would drown Δx
        iterates.step(NO_FIT, sigma)
        limit = constants.PROBE_RISE * iterates.norms.residual
        norms, fraction = backtracking.search(iterates, limit, probing=True)
        accept(norms)
        self.known, self._probed_at = True, window.count
        self._unsigned = before, sigma * fraction
        self.observe()

    def _orientation(self) -> float:
        """The sign of σ that mostly raises x. F and −F then get the same probe and run."""
        window = self._iterates.window

        def signed_squares(scratch: Array, r: Array) -> Array:
            unit = np.divide(r, window.norm, scratch).real
            return np.array([dot(r.real, np.abs(unit, unit)) / window.norm])

        balance = window.layout.reduce(signed_squares, window.r).item()
        return -1.0 if balance > constants.PROBE**2 else 1.0

    def observe(self) -> None:
        """Learn from the step that the window has just taken in."""
        window = self._iterates.window
        if not (self._adaptive and window.slots and window.norm):
            return
        step, change = window.secant()
        if not (change > constants.UNCHANGED * window.norm and step > 0):
            self._stride()
        elif self._unsigned:
            self._take_sign(step / change, change, *self._unsigned)
        elif self._unconfirmed and self._shows_noise(step / change, change):
            self._retake(step / change)
        else:
            self._unconfirmed = False
            self._take_ratio(step / change)

    def _shows_noise(self, ratio: float, change: float) -> bool:
        unmoved = change < constants.UNMOVED * self._iterates.window.norm
        return unmoved and ratio > constants.NOISY_PROBE * abs(self.value)

    def _retake(self, ratio: float) -> None:
        """Let the last step, which was longer, stand for the probe."""
        window = self._iterates.window
        sign = window.slopes(1)[1].item().real
        window.clear()
        self.has_met_noise = True
        self._ratios = []
        self._set(math.copysign(ratio, sign))

    def _stride(self) -> None:
        """Cross a plateau in growing steps, both ways in turn while the sign is unknown."""
        self._iterates.window.clear()
        if not self._unsigned:
            self._set(constants.SHORT_STRIDE * self.value)
        elif self._earlier:
            self._unsigned = None
            self._set(constants.STRIDE * self._earlier)
        else:
            self._set(-constants.STRIDE * self._unsigned[1])
            self._unsigned = self._iterates.window.norm, self.value

    def _take_sign(self, ratio: float, change: float, before: float, sigma: float) -> None:
        # The step was −σr, and 2 Re rᴴΔr = ‖r + Δr‖² − ‖r‖² − ‖Δr‖².
        slope = math.hypot(before, change) - self._iterates.window.norm
        sign = math.copysign(1, slope) * math.copysign(1, sigma)
        if self._earlier and ratio > constants.FLAT * abs(self._earlier):
            sign = self._earlier  # the sign of so slight a slope means nothing
        self._unsigned, self._unconfirmed = None, True
        if abs(slope) < constants.ACROSS * change:  # no fit will lean on it
            self._probed_at = -math.inf
        self._ratios = [(ratio, self._iterates.window.count)]
        self.first = ratio if self.first == math.inf else self.first
        self._set(math.copysign(ratio, sign))

    def _take_ratio(self, ratio: float) -> None:
        smaller = [seen for seen in self._ratios if seen[0] < ratio]
        self._ratios = [*smaller, (ratio, self._iterates.window.count)]
        least = self._ratios[0][0]
        if not 1 / constants.HYSTERESIS < least / abs(self.value) < constants.HYSTERESIS:
            self._set(math.copysign(least, self.value))

    def drop_probe(self) -> bool:
        """Take the probe's difference out of the window. Returns whether it was still there."""
        window = self._iterates.window
        young = window.count - self._probed_at <= constants.PROBE_AGE
        if not (young and len(window.slots) > 2 and window.births()[0] == self._probed_at):
            return False
        window.drop(window.slots[:1])
        self.forget_before(self._probed_at + 1)
        return True

    def forget_before(self, count: float) -> None:
        self._ratios = [seen for seen in self._ratios if seen[1] >= count]

    def forget(self) -> None:
        """Ask for a new probe."""
        if self._ratios:
            self._earlier = self.value
        self._ratios = []
        self._unsigned = None
        self.known = not self._adaptive

    def begin_again(self) -> None:
        """The map has been renewed, and x − r is a sensible step once more."""
        if self._adaptive:
            self._ratios = []
            self._set(1.0)

    def _set(self, value: float) -> None:
        self.value = value
        if self._iterates.set_scale(value, self._beta):
            self._ratios = []
