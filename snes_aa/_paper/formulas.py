"""AA, AAoptD and both composites, as docs/methods.md writes them.

There f = −s·r. Each step leaves its point in the solution Vec.
"""

from __future__ import annotations

from .._host.problem import require_finite
from .._maps.plain import Map
from .._options.method import Method, Step, Sum
from .._safeguards.scale import Scale
from .._window.fit import NO_FIT, Fit
from .._window.window import Window
from . import damping
from .scratch import Scratch, has_secant_step
from .settings import PaperSettings


class Formulas:
    def __init__(self, g: Map, scale: Scale, settings: PaperSettings, scratch: Scratch) -> None:
        self._g, self._scale, self._settings, self._scratch = g, scale, settings, scratch
        self._x, self._layout = g.problem.x, g.problem.layout

    def start_up(self, method: Method, window: Window) -> tuple[Fit, float]:
        """x + β·f."""
        return NO_FIT, self._aa(NO_FIT, window, method.beta)

    def step(self, method: Method, window: Window) -> tuple[Fit, float]:
        """Returns the fit and β of the outer step; for a sum, those of its first term."""
        if isinstance(method, Sum):
            return self._additive(method, window)
        fit = window.fit(method.window)
        beta = self._aaoptd(fit, window) if method.optimized else self._aa(fit, window, method.beta)
        if method.inner is not None:
            self._multiplicative(method, method.inner)
        return fit, beta

    def _aa(self, fit: Fit, window: Window, beta: float) -> float:
        """x̄ + β·f̄."""
        window.step(fit, self._scale.value * beta, self._g.problem.x_entries.write())
        return beta

    def _aaoptd(self, fit: Fit, window: Window) -> float:
        """x̄ + β·f̄, with the β that two probes, at x̄ and at ḡ = x̄ + f̄, show to be best."""
        move_to = self._scratch.line(window, fit, self._scale.value, self._x)
        move_to(0.0)
        r_p = self._scratch.keep(self._g.r())
        move_to(1.0)
        r_q = self._g.r().array_r
        beta = damping.optimal_beta(self._layout, r_p, r_q)
        beta = damping.safeguard(beta, self._settings.damping_safeguard, self._settings.eta)
        move_to(beta)
        return beta

    def _additive(self, method: Sum, window: Window) -> tuple[Fit, float]:
        """Σ weight·term, where each term steps from the same window."""
        mean, results = self._scratch.mean(method, window.x), []
        for weight, term in zip(method.weights, method.terms):
            results.append(self.step(term, window))
            mean.add(weight, self._x)
        mean.write(self._x)
        return results[0]

    def _multiplicative(self, outer: Step, inner: Method) -> None:
        """From the outer step's point, with an empty window: the start-up, then `its` steps."""
        if has_secant_step(outer):
            return self._inner_aa1()
        window = self._scratch.empty_window(inner, self._scale.value * inner.beta)
        if window.size:
            self._push(window)
            self.start_up(inner, window)
        for _ in range(outer.its):
            self._push(window)
            self.step(inner, window)

    def _inner_aa1(self) -> None:
        """The same in closed form: x₁ = x₀ + f₀, then x₂ = x₁ + (1 − γ)·f₁."""
        x, s = self._x, self._scale.value
        r = self._g.r()
        r_0 = self._scratch.keep(r)
        require_finite(*self._layout.norms(r_0))
        x.axpy(-s, r)
        r = self._g.r()
        x.axpy(-s * damping.projection(self._layout, r_0, r.array_r, undefined=1.0), r)

    def _push(self, window: Window) -> None:
        r = self._g.r()
        trial = window.measure(self._x.array_r, r.array_r)
        require_finite(trial.norms.residual)
        window.accept(trial)
