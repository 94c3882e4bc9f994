"""Many fields are taken in a few groups of like units, so that their number costs nothing."""

from __future__ import annotations

import numpy as np

from .._space import entries
from .._space.entries import Array
from .._space.fields import Fields
from .iterates import Iterates
from .probe import PROBE
from .protocol import Ask, Asking
from .response import rough_pattern

MANY = 16  # each field or group costs a probe and a mask
DECADES = 2.0  # that the fields of a group may span, unless that makes too many groups


def group(iterates: Iterates, fields: Fields) -> Asking[Fields | None]:
    """Group fields by their sizes, their residuals, and their responses to one joint probe.

    None if they are all alike.
    """
    solve, x, f = iterates.solve, entries.read(iterates.x), entries.read(iterates.f)
    pattern = rough_pattern(solve.space.first, solve.space.size)
    sizes, residuals, spans = fields.norms(x, f, pattern)
    lengths = PROBE * np.where(sizes > 0, sizes, spans)
    entries.write(solve.x, x + pattern * (lengths / spans)[fields.labels])
    yield Ask.RESIDUAL
    (changes,) = fields.norms(entries.view(solve.f) - f)
    iterates.restore()

    traits, decades = np.nan_to_num(np.log10([sizes, residuals, changes / lengths])), DECADES
    while True:
        classes = [_classes(trait, decades) for trait in traits]
        groups = np.unique(classes, axis=1, return_inverse=True)[1].ravel()
        if (count := int(groups.max()) + 1) <= MANY:
            labels = groups[fields.labels]
            return Fields(solve.space, labels, count, iterates.store.vectors) if count > 1 else None
        decades *= 2


def _classes(logarithms: Array, width: float) -> Array:
    """Bins of that width, from the largest value down. A value of 0 is in a bin of its own."""
    return np.floor((logarithms.max() - logarithms.clip(-400, 400)) / width).clip(0, 400)
