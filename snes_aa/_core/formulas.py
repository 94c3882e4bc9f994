"""AA, AAoptD and both composites, as docs/methods.md writes them.

There f = −s·r. A step yields each point whose residual it needs, and leaves the next iterate in x.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from .._options.method import Method, Step, Sum
from . import damping
from .layout import Array, Layout, subtract_multiple
from .ranks import NotFinite
from .scratch import Scratch, has_secant_step
from .stable_fit import NO_FIT, Fit
from .window import Window

_Result = TypeVar("_Result")
Asking = Generator[Array, Array, _Result]  # yields x, and is sent r(x)


class Formulas:
    """The driver sets `x`, into which each point is written, and the scale `s`."""

    x: Array
    s = 1.0

    def __init__(
        self, layout: Layout, method: Method, safeguard: str = "none", eta: float = 0.0
    ) -> None:
        self._layout, self._scratch = layout, Scratch(layout, method)
        self._safeguard, self._eta = safeguard, eta

    def start_up(self, method: Method, window: Window) -> tuple[Fit, float]:
        """x + β·f."""
        window.step(NO_FIT, self.s * method.beta, self.x)
        return NO_FIT, method.beta

    def step(self, method: Method, window: Window) -> Asking[tuple[Fit, float]]:
        """Returns the fit and β of the outer step; for a sum, those of its first term."""
        if isinstance(method, Sum):
            return (yield from self._additive(method, window))
        fit, beta = window.fit(method.window), method.beta
        if method.optimized:
            beta = yield from self._aaoptd(fit, window)
        else:
            window.step(fit, self.s * beta, self.x)  # x̄ + β·f̄
        if method.inner is not None:
            yield from self._multiplicative(method, method.inner)
        return fit, beta

    def _aaoptd(self, fit: Fit, window: Window) -> Asking[float]:
        """x̄ + β·f̄, with the β that two probes, at x̄ and at ḡ = x̄ + f̄, show to be best."""
        g_bar, r_bar = self._scratch.line
        window.mean_residual(fit, r_bar)
        window.step(fit, self.s, g_bar)
        r_p = self._keep((yield self._on_line(0.0)))
        self.x[:] = g_bar
        r_q = yield self.x
        beta = damping.optimal_beta(self._layout, r_p, r_q)
        beta = damping.safeguard(beta, self._safeguard, self._eta)
        self._on_line(beta)
        return beta

    def _on_line(self, beta: float) -> Array:
        """x = x̄ + β·f̄."""

        def block(scratch: Array, x: Array, g_bar: Array, r_bar: Array) -> None:
            subtract_multiple(g_bar, (beta - 1) * self.s, r_bar, x, scratch)

        self._layout.sweep(block, self.x, *self._scratch.line)
        return self.x

    def _additive(self, method: Sum, window: Window) -> Asking[tuple[Fit, float]]:
        """x_k + Σ weight·(term − x_k), in which form rounded weights cannot shift x."""

        def add(scratch: Array, total: Array, term: Array, x_k: Array) -> None:
            np.subtract(term, x_k, scratch)
            scratch *= weight
            total += scratch

        total, results = self._scratch.totals[id(method)], []
        total[:] = 0
        for term, weight in zip(method.terms, method.weights):  # noqa: B007
            results.append((yield from self.step(term, window)))
            self._layout.sweep(add, total, self.x, window.x)
        np.add(window.x, total, self.x)
        return results[0]

    def _multiplicative(self, outer: Step, inner: Method) -> Asking[None]:
        """From the outer step's point, with an empty window: the start-up, then `its` steps."""
        if has_secant_step(outer):
            return (yield from self._inner_aa1())
        window = self._scratch.windows[id(inner)]
        window.clear()
        window.begin()
        window.rescale(self.s * inner.beta)
        if window.size:
            push(window, self.x, (yield self.x))
            self.start_up(inner, window)
        for _ in range(outer.its):
            push(window, self.x, (yield self.x))
            yield from self.step(inner, window)

    def _inner_aa1(self) -> Asking[None]:
        """The same in closed form: x₁ = x₀ + f₀, then x₂ = x₁ + (1 − γ)·f₁."""
        layout, x = self._layout, self.x
        r_0 = self._keep((yield x))
        if not math.isfinite(layout.norms(r_0)[0]):
            raise NotFinite
        layout.axpy(x, -self.s, r_0)
        r_1 = yield x
        layout.axpy(x, -self.s * damping.projection(layout, r_0, r_1, undefined=1.0), r_1)

    def _keep(self, r: Array) -> Array:
        """A copy that outlasts the next evaluation."""
        self._layout.spare[:] = r
        return self._layout.spare


def push(window: Window, x: Array, r: Array) -> None:
    norms = window.measure(x, r)
    if not math.isfinite(norms.residual):
        raise NotFinite
    window.accept(norms)
