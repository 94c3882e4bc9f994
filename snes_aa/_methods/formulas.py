"""AA, AAoptD and both composites, as docs/methods.md writes them.

There f = −s·r. A step asks for r at each point that it needs, and leaves the next iterate in x.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator

from .._history import gram
from .._history.gram import Window
from .._history.history import NO_FIT, Fit
from .._options.method import Method, Step, Sum, nodes, optimizes_damping
from .._space.ranks import require_finite
from .._space.space import Space, Vector
from .protocol import Ask, Asking


class Formulas:
    """The caller sets `x`, into which each point is written, and the scale `s`."""

    x: Vector
    s = 1.0

    def __init__(
        self, space: Space, method: Method, safeguard: str = "none", eta: float = 0.0
    ) -> None:
        self._space, self._safeguard, self._eta = space, safeguard, eta
        self._windows = {id(node): gram.window(space, node.window) for node in _inner(method)}
        self._vectors: dict[object, Vector] = collections.defaultdict(space.vector)

    @staticmethod
    def vectors(method: Method) -> int:
        """How many it stores beside the outer window."""
        sums = sum(isinstance(node, Sum) for node in nodes(method))
        inner = sum(2 * (node.window + 1) for node in _inner(method))
        return inner + sums + 2 * optimizes_damping(method)

    def start_up(self, method: Method, window: Window) -> tuple[Fit, float]:
        """x + β·f."""
        window.step(NO_FIT, self.s * method.beta, self.x)
        return NO_FIT, method.beta

    def step(self, method: Method, window: Window) -> Asking[tuple[Fit, float]]:
        """Returns the fit and β of the outer step; for a sum, those of its first term."""
        if isinstance(method, Sum):
            return (yield from self._additive(method, window))
        fit, beta = window.fitter.fit(window, method.window), method.beta
        if method.optimized:
            beta = yield from self._aaoptd(fit, window)
        else:
            window.step(fit, self.s * beta, self.x)  # x̄ + β·f̄
        if method.inner is not None:
            yield from self._multiplicative(method, method.inner)
        return fit, beta

    def _aaoptd(self, fit: Fit, window: Window) -> Asking[float]:
        """x̄ + β·f̄, with the β that two probes, at x̄ and at ḡ = x̄ + f̄, show to be best."""
        x, r_p = self.x, self._space.spare
        g_bar, r_bar = self._vectors["ḡ"], self._vectors["r̄"]
        window.mean_residual(fit, r_bar)
        window.step(fit, self.s, g_bar)
        x.waxpy(self.s, r_bar, g_bar)  # x̄
        (yield Ask.R).copy(r_p)
        g_bar.copy(x)
        r_q = yield Ask.R
        # β = |Re (r_p − r_q)ᴴ r_p| / ‖r_p − r_q‖²
        beta = abs(self._projection(r_p, r_q, undefined=0.0).real)
        beta = beta if 0 < beta <= 1 else 0.5
        if beta < self._eta:
            beta = self._eta if self._safeguard == "floor" else 1 - beta
        x.waxpy((1 - beta) * self.s, r_bar, g_bar)
        return beta

    def _additive(self, method: Sum, window: Window) -> Asking[tuple[Fit, float]]:
        """x_k + Σ weight·(term − x_k), in which form rounded weights cannot shift x."""
        total, results = self._vectors[id(method)], []
        total.set(0)
        for term, weight in zip(method.terms, method.weights):
            results.append((yield from self.step(term, window)))
            self.x.axpy(-1, window.x)
            total.axpy(weight, self.x)
        self.x.waxpy(1, total, window.x)
        return results[0]

    def _multiplicative(self, outer: Step, inner: Method) -> Asking[None]:
        """Run the inner method from the outer step's point: its start-up, then `its` steps."""
        if _has_secant_step(outer):
            return (yield from self._inner_aa1())
        window = self._windows[id(inner)]
        window.clear()
        window.begin()
        window.rescale(self.s * inner.beta)
        if window.size:
            push(window, self.x, (yield Ask.R))
            self.start_up(inner, window)
        for _ in range(outer.its):
            push(window, self.x, (yield Ask.R))
            yield from self.step(inner, window)

    def _inner_aa1(self) -> Asking[None]:
        """An inner AA(1) has a closed form: x₁ = x₀ + f₀, then x₂ = x₁ + (1 − γ)·f₁."""
        x, r_0 = self.x, self._space.spare
        (yield Ask.R).copy(r_0)
        require_finite(*self._space.norms(r_0))
        x.axpy(-self.s, r_0)
        r_1 = yield Ask.R
        x.axpy(-self.s * self._projection(r_0, r_1, undefined=1.0), r_1)

    def _projection(self, p: Vector, q: Vector, undefined: float) -> complex:
        """(p − q)ᴴp / ‖p − q‖², the t that minimizes ‖p + t(q − p)‖. It overwrites p."""
        space, difference = self._space, p
        space.events.damping.begin()
        difference.axpy(-1, q)
        space.events.damping.end()
        square, along = space.dots([(difference, difference), (q, difference)])
        if not space.smallest_square < square.real < space.largest_square:
            length = space.root(square, difference)
            require_finite(length)
            if not length:
                return undefined
            difference.scale(1 / length)
            square, (along,) = length, space.dots([(q, difference)])
        t: complex = 1 + along / square.real  # since p = (p − q) + q
        return t


def push(window: Window, x: Vector, r: Vector) -> None:
    """Make (x, r) the window's newest iterate, unless r is not finite."""
    norm = window.space.root(window.measure(x, r, [(r, r)])[0], r)
    if not norm < float("inf"):
        window.reject()
    require_finite(norm)
    window.accept(x, r, norm)


def _has_secant_step(method: Step) -> bool:
    """Whether its inner run is one step of AA(1), which needs no window."""
    return method.its == 1 and method.inner == _AA1


def _inner(method: Method) -> Iterator[Method]:
    """The methods in it that need a window of their own."""
    outer = (node for node in nodes(method) if isinstance(node, Step))
    return (node.inner for node in outer if node.inner and not _has_secant_step(node))


_AA1 = Step(1)
