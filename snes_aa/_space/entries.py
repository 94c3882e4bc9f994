"""The one module that asks a Vec for its array.

That brings a GPU's Vec to the host and copies a nest, so no ordinary iteration comes here.
"""

from __future__ import annotations

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]


def unwrap(vector: Any) -> Any:
    """The Vec behind a vector, which PETSc and callbacks can take."""
    return getattr(vector, "nest", vector)


def view(vector: Any) -> Array:
    """This rank's entries, to be read at once and not kept."""
    return unwrap(vector).getArray(True)


def read(vector: Any) -> Array:
    """A copy of this rank's entries."""
    return view(vector).copy()


def write(vector: Any, values: Any) -> None:
    unwrap(vector).getArray()[:] = values


def add(vector: Any, values: Array) -> None:
    own = unwrap(vector).getArray()
    own += values
