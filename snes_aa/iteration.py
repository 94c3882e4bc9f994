"""One step of any method tree. Each step leaves its point in the solution Vec."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from . import damping
from .fixed_point import Map
from .history import NO_FIT, Fit, History
from .method import Method, Step, Sum, nodes, optimizes_damping
from .problem import require_finite
from .settings import Settings
from .space import Array, Space, subtract_multiple

_AA1 = Step(1)


class Storage:
    """What a method needs beside the outer history. Nodes are told apart by identity."""

    @staticmethod
    def vectors(method: Method) -> int:
        inner = sum(History.vectors(node.window) for node in _inner_methods(method))
        return inner + len(_sums(method)) + 2 * optimizes_damping(method)

    def __init__(self, space: Space, method: Method) -> None:
        self.histories = {id(node): History(space, node.window) for node in _inner_methods(method)}
        self.totals = {id(node): space.allocate(1)[0] for node in _sums(method)}
        self.probes = space.allocate(2 * optimizes_damping(method))

    def destroy(self) -> None:
        for history in self.histories.values():
            history.destroy()


def _inner_methods(method: Method) -> Iterator[Method]:
    steps = (node for node in nodes(method) if isinstance(node, Step))
    return (step.inner for step in steps if step.inner and not _has_secant_step(step))


def _has_secant_step(method: Step) -> bool:
    return method.its == 1 and method.inner == _AA1


def _sums(method: Method) -> list[Sum]:
    return [node for node in nodes(method) if isinstance(node, Sum)]


class Iteration:
    def __init__(self, g: Map, settings: Settings, storage: Storage) -> None:
        self.g = g
        self.x = g.problem.x
        self.space = g.problem.space
        self.settings = settings
        self.storage = storage
        self.scale = 1.0

    def start(self, method: Method, history: History) -> tuple[Fit, float]:
        """The start-up step, x + β·f."""
        history.step(NO_FIT, self.scale * method.beta, self.x.array)
        return NO_FIT, method.beta

    def step(self, method: Method, history: History) -> tuple[Fit, float]:
        """Returns the fit and β of the outer step; for a sum, those of its first term."""
        if isinstance(method, Sum):
            return self._add(method, history)
        fit = history.fit(method.window)
        if method.optimized:
            beta = self._damp(fit, history)
        else:
            beta = method.beta
            history.step(fit, self.scale * beta, self.x.array)
        if _has_secant_step(method):
            self._secant_step()
        elif method.inner is not None:
            self._run(method.inner, method.its)
        return fit, beta

    def _add(self, method: Sum, history: History) -> tuple[Fit, float]:
        """Σ weight·term, as x + Σ weight·(term − x) so that rounded weights cannot shift x."""

        def add(scratch: Array, total: Array, term: Array, x: Array) -> None:
            np.subtract(term, x, scratch)
            scratch *= weight
            total += scratch

        total = self.storage.totals[id(method)]
        total[:] = 0
        results = []
        for weight, term in zip(method.weights, method.terms):  # noqa: B007 (`add` reads it)
            results.append(self.step(term, history))
            self.space.sweep(add, total, self.x.array_r, history.x)
        np.add(history.x, total, self.x.array)
        return results[0]

    def _damp(self, fit: Fit, history: History) -> float:
        """x̄ + β·f̄, with the β that two probes, at x̄ and ḡ, show to be best."""
        (g_bar, r_bar), r_p = self.storage.probes, self.space.spare
        history.mean_residual(fit, r_bar)
        history.step(fit, self.scale, g_bar)

        def move_to(beta: float) -> None:
            def block(scratch: Array, x: Array, g_bar: Array, r_bar: Array) -> None:
                subtract_multiple(g_bar, (beta - 1) * self.scale, r_bar, x, scratch)

            self.space.sweep(block, self.x.array, g_bar, r_bar)

        move_to(0.0)
        r_p[:] = self.g.r().array_r
        self.x.array[:] = g_bar
        beta = damping.optimal_beta(self.space, r_p, self.g.r().array_r)
        beta = damping.safeguard(beta, self.settings.damping_safeguard, self.settings.eta)
        move_to(beta)
        return beta

    def _secant_step(self) -> None:
        """An inner AA(1) in closed form: x₁ = x₀ + f₀, then x₂ = x₁ + (1 − γ)·f₁."""
        r = self.g.r()
        r_0 = self.space.spare
        r_0[:] = r.array_r
        require_finite(*self.space.norms(r_0))
        self.x.axpy(-self.scale, r)
        r = self.g.r()
        self.x.axpy(-self.scale * damping.projection(self.space, r_0, r.array_r, undefined=1.0), r)

    def _run(self, method: Method, its: int) -> None:
        """An inner run from the current point, with an empty history."""
        history = self.storage.histories[id(method)]
        history.clear()
        history.begin()
        history.rescale(self.scale * method.beta)
        if history.window:
            self._push(history)
            self.start(method, history)
        for _ in range(its):
            self._push(history)
            self.step(method, history)

    def _push(self, history: History) -> None:
        r = self.g.r()
        require_finite(history.measure(self.x.array_r, r.array_r).residual)
        history.accept()
