"""A method of the paper, as an immutable tree."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Union


@dataclass(frozen=True)
class Step:
    """AA(window) or AAoptD(window), then `its` steps of an inner method if there is one."""

    window: int
    optimized: bool = False
    beta: float = 1.0
    inner: Method | None = None
    its: int = 1


@dataclass(frozen=True)
class Sum:
    """The weighted mean of steps that share one history."""

    terms: tuple[Method, ...]
    weights: tuple[float, ...]
    beta = 1.0  # of the start-up step

    @classmethod
    def mean(cls, terms: Sequence[Method]) -> Sum:
        return cls(tuple(terms), (1 / len(terms),) * len(terms))

    @property
    def window(self) -> int:
        return max(term.window for term in self.terms)


Method = Union[Step, Sum]


def are_weights(weights: Sequence[float]) -> bool:
    return all(weight >= 0 for weight in weights) and math.isclose(sum(weights), 1, rel_tol=1e-9)


def nodes(method: Method) -> Iterator[Method]:
    """The method and every method nested in it."""
    yield method
    if isinstance(method, Sum):
        for term in method.terms:
            yield from nodes(term)
    elif method.inner is not None:
        yield from nodes(method.inner)


def optimizes_damping(method: Method) -> bool:
    return any(isinstance(node, Step) and node.optimized for node in nodes(method))
