"""A loop as its user writes it, and the pieces that the models share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Callable, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]


class Loop(NamedTuple):
    fields: list[Array]
    steps: Iterator[Callable[[], None]]  # it commits each step when it is asked for the next
    rtol: float = 1e-6
    atol: float = 0.0


def diffusion(faces: Array) -> Array:
    """−(k·u′)′ on a line with unit spacing, for k on the faces, with zeros beyond both ends."""
    return np.diag(faces[:-1] + faces[1:]) - np.diag(faces[1:-1], 1) - np.diag(faces[1:-1], -1)


def insulated(faces: Array) -> Array:
    """The same for the inner faces alone."""
    return diffusion(np.pad(faces, 1))


def differences(n: int) -> tuple[Array, Array]:
    """Across the inner faces of an n×n grid, in both directions."""
    along = np.diff(np.eye(n), axis=0)
    return np.kron(np.eye(n), along), np.kron(along, np.eye(n))
