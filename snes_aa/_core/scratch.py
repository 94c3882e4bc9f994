"""The vectors that a method needs beside the outer window."""

from __future__ import annotations

from collections.abc import Iterator

from .._options.method import Method, Step, Sum, nodes, optimizes_damping
from .layout import Layout
from .rows import Rows
from .window import Window

_AA1 = Step(1)


def has_secant_step(method: Step) -> bool:
    """Whether its inner run is one step of AA(1), which needs no window."""
    return method.its == 1 and method.inner == _AA1


def _inner_methods(method: Method) -> Iterator[Method]:
    steps = (node for node in nodes(method) if isinstance(node, Step))
    return (step.inner for step in steps if step.inner and not has_secant_step(step))


def _sums(method: Method) -> list[Sum]:
    return [node for node in nodes(method) if isinstance(node, Sum)]


class Scratch:
    """Nodes of the method are told apart by identity."""

    @staticmethod
    def vectors(method: Method) -> int:
        inner = sum(Rows.vectors(node.window) for node in _inner_methods(method))
        return inner + len(_sums(method)) + 2 * optimizes_damping(method)

    def __init__(self, layout: Layout, method: Method) -> None:
        self.windows = {id(n): Window(Rows(layout, n.window)) for n in _inner_methods(method)}
        self.totals = {id(node): layout.allocate(1)[0] for node in _sums(method)}
        self.line = tuple(layout.allocate(2 if optimizes_damping(method) else 0))
