"""The s of g(x) = x − s·r(x): the user's, or one taken from the problem."""

from __future__ import annotations

import math

from . import probe
from .iterates import Iterates
from .protocol import Asking

ACROSS = 0.1  # the cosine below which its Δr explains under 1% of r
PROBE_AGE = 3  # steps, by which it has shown whether it misleads
UNCHANGED = 1e4  # times ε: a Δr below this share of r has under four digits, and says nothing
STRIDE, SHORT_STRIDE = 10.0, 1.5  # the growth of s on a plateau, before and after any slope
# If the step after a probe changes r by less than this share, and shows a slope this many times
# slighter, then the probe has measured noise. Curvature would have changed r by more.
UNMOVED, NOISY_PROBE = 0.5, 4.0
TRUSTED = 0.25, 50.0  # ‖Δx‖/‖Δr‖ of a first step with M; that of a weak PC is well above 1
HYSTERESIS = 2.0  # a new scale costs a pass over the window, and the fit makes up for so little


class Scale:
    """|s| is the least ‖Δx‖/‖Δr‖ seen, an estimate of 1/‖J‖. A small probe gives its sign."""

    def __init__(self, iterates: Iterates, given: float | None, beta: float = 1.0) -> None:
        self._iterates, self._window, self._beta = iterates, iterates.history, beta
        self._adaptive = given is None
        self._ratios: list[tuple[float, int]] = []  # with their iterates' counts; increasing
        self._unsigned = 0.0  # the σ of a step that is to show the sign
        self._earlier = 0.0  # s before the last call of `forget`
        self._unconfirmed = False  # s rests on one short step, which noise may have spoilt
        self.has_met_noise = False
        self._probed_at = -math.inf  # the window's count
        self.first = math.inf  # what the first probe found
        # Under a matrix s stays 1, unless the first step shows that M has a scale of its own.
        self.is_trusted = iterates.g.has_matrix
        inherited = iterates.inherited
        self.known = given is not None or bool(inherited) or iterates.r_is_step
        self.value = given or (inherited[0] / beta if inherited else 1.0)
        if self._adaptive and inherited:
            self._ratios.append((abs(self.value), inherited[1] + 1))
        if self.known:
            self._set(self.value)

    def probe(self, radius: float = math.inf) -> Asking[None]:
        """Take a short plain step, which also serves as the window's first difference."""
        iterates = self._iterates
        window = yield from iterates.window()
        iterates.solve.notes.append("probed the scale")
        if window.norm == 0:
            return
        window.rescale(0.0)  # in ΔG = Δx − σΔr, a σ of the wrong size would drown Δx
        if self._earlier:
            radius = min(radius, abs(self._earlier) * window.norm)
        sigma = yield from probe.take(iterates, radius)
        yield from iterates.window()
        self.known, self._probed_at, self._unsigned = True, window.count, sigma
        self.observe()

    def observe(self) -> None:
        """Learn from the step that the window has just taken in."""
        window = self._window
        if not (self._adaptive and window.slots and window.norm):
            return
        step, space = self._iterates.norms.step, window.space
        change = space.root(window.fitter.newest_square, window.delta_r[window.slots[-1]])
        if self.is_trusted and self.first == math.inf:
            self.first = step / change if change else math.inf
            is_downhill = window.norm < math.hypot(window.norm_before, change)
            self.is_trusted = is_downhill and TRUSTED[0] < self.first < TRUSTED[1]
            self._unsigned = 0.0 if self.is_trusted else self.value
        if self.is_trusted:
            return
        if not (change > UNCHANGED * space.eps * window.norm and step > 0):
            self._stride()
        elif self._unsigned:
            self._take_sign(step / change, change)
        elif self._unconfirmed and self._shows_noise(step / change, change):
            self._retake(step / change)
        else:
            self._unconfirmed = False
            self._take_ratio(step / change)

    def _shows_noise(self, ratio: float, change: float) -> bool:
        return change < UNMOVED * self._window.norm and ratio > NOISY_PROBE * abs(self.value)

    def _retake(self, ratio: float) -> None:
        """Let the last step, which was longer, stand for the probe."""
        window, slot = self._window, self._window.slots[-1]
        (along,) = window.space.dots([(window.delta_g[slot], window.delta_r[slot])])
        sign = along.real + window.sigma * window.fitter.newest_square  # Δrᴴ Δx
        window.clear()
        self.has_met_noise, self._ratios = True, []
        self._iterates.solve.notes.append("noise had misled the probe")
        self._set(math.copysign(ratio, sign))

    def _stride(self) -> None:
        """Cross a plateau in growing steps, both ways in turn while the sign is unknown."""
        self._window.clear()
        if not self._unsigned:
            self._set(SHORT_STRIDE * self.value)
        elif self._earlier:
            self._unsigned = 0.0
            self._set(STRIDE * self._earlier)
        else:
            self._unsigned *= -STRIDE
            self._set(self._unsigned)

    def _take_sign(self, ratio: float, change: float) -> None:
        # The step was −σr, and 2 Re rᴴΔr = ‖r + Δr‖² − ‖r‖² − ‖Δr‖².
        slope = math.hypot(self._window.norm_before, change) - self._window.norm
        sign = math.copysign(1, slope) * math.copysign(1, self._unsigned)
        self._unsigned, self._unconfirmed = 0.0, True
        if abs(slope) < ACROSS * change:  # no fit will lean on it
            self._probed_at = -math.inf
        self._ratios = [(ratio, self._window.count)]
        self.first = ratio if self.first == math.inf else self.first
        self._set(math.copysign(ratio, sign))

    def _take_ratio(self, ratio: float) -> None:
        smaller = [seen for seen in self._ratios if seen[0] < ratio]
        self._ratios = [*smaller, (ratio, self._window.count)]
        least = self._ratios[0][0]
        if not 1 / HYSTERESIS < least / abs(self.value) < HYSTERESIS:
            self._set(math.copysign(least, self.value))

    def drop_probe(self) -> None:
        """Take the probe's difference out of the window, if it is still there."""
        window = self._window
        is_young = window.count - self._probed_at <= PROBE_AGE
        if is_young and len(window.slots) > 2 and window.births()[0] == self._probed_at:
            window.drop(window.slots[:1])
            self.forget_before(self._probed_at + 1)
            self._iterates.solve.notes.append("dropped the probe")

    def forget_before(self, count: float) -> None:
        self._ratios = [seen for seen in self._ratios if seen[1] >= count]

    def forget(self) -> None:
        """Ask for a new probe."""
        if self._ratios:
            self._earlier = self.value
        self._ratios, self._unsigned = [], 0.0
        self.known = self.is_trusted or not self._adaptive

    def begin_again(self) -> None:
        """The map has been renewed, and x − r is a sensible step once more."""
        if self._adaptive:
            self._ratios = []
            self._set(1.0)

    def _set(self, value: float) -> None:
        if self._adaptive and self._iterates.g.has_matrix:  # a flux that saturates shows no slope
            value = math.copysign(min(abs(value), max(self.first, 1.0)), value)
        self.value = value
        if self._iterates.set_scale(value, self._beta):
            self._ratios = []
