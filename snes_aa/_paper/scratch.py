"""The vectors that a method needs beside the outer window, and the passes over them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np
from petsc4py import PETSc

from .._host.layout import Array, Layout, subtract_multiple
from .._options.method import Method, Step, Sum, nodes, optimizes_damping
from .._window.fit import Fit
from .._window.rows import Rows
from .._window.window import Window

_AA1 = Step(1)


def has_secant_step(method: Step) -> bool:
    """Whether its inner run is one step of AA(1), which needs no window."""
    return method.its == 1 and method.inner == _AA1


def _inner_methods(method: Method) -> Iterator[Method]:
    steps = (node for node in nodes(method) if isinstance(node, Step))
    return (step.inner for step in steps if step.inner and not has_secant_step(step))


def _sums(method: Method) -> list[Sum]:
    return [node for node in nodes(method) if isinstance(node, Sum)]


class Mean:
    """Σ weight·point, as origin + Σ weight·(point − origin): rounded weights cannot shift x."""

    def __init__(self, layout: Layout, total: Array, origin: Array) -> None:
        self._layout, self._total, self._origin = layout, total, origin
        total[:] = 0

    def add(self, weight: float, point: PETSc.Vec) -> None:
        def block(scratch: Array, total: Array, point: Array, origin: Array) -> None:
            np.subtract(point, origin, scratch)
            scratch *= weight
            total += scratch

        self._layout.sweep(block, self._total, point.array_r, self._origin)

    def write(self, out: PETSc.Vec) -> None:
        np.add(self._origin, self._total, out.array)


class Scratch:
    """Nodes of the method are told apart by identity."""

    @staticmethod
    def vectors(method: Method) -> int:
        inner = sum(Rows.vectors(node.window) for node in _inner_methods(method))
        return inner + len(_sums(method)) + 2 * optimizes_damping(method)

    def __init__(self, layout: Layout, method: Method) -> None:
        self._layout = layout
        self._windows = {id(n): Window(Rows(layout, n.window)) for n in _inner_methods(method)}
        self._totals = {id(node): layout.allocate(1)[0] for node in _sums(method)}
        self._line = tuple(layout.allocate(2 * optimizes_damping(method)))

    def keep(self, r: PETSc.Vec) -> Array:
        """A copy that outlasts the next evaluation."""
        self._layout.spare[:] = r.array_r
        return self._layout.spare

    def line(self, window: Window, fit: Fit, s: float, x: PETSc.Vec) -> Callable[[float], None]:
        """The function of β that sets x = x̄ + β·f̄."""
        g_bar, r_bar = self._line
        window.mean_residual(fit, r_bar)
        window.step(fit, s, g_bar)

        def move_to(beta: float) -> None:
            def block(scratch: Array, x: Array, g_bar: Array, r_bar: Array) -> None:
                subtract_multiple(g_bar, (beta - 1) * s, r_bar, x, scratch)

            self._layout.sweep(block, x.array, g_bar, r_bar)

        return move_to

    def mean(self, method: Sum, origin: Array) -> Mean:
        return Mean(self._layout, self._totals[id(method)], origin)

    def empty_window(self, method: Method, sigma: float) -> Window:
        window = self._windows[id(method)]
        window.clear()
        window.begin()
        window.rescale(sigma)
        return window
