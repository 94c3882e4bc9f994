"""A few numbers that stand for a solution, and in which a field in small units cannot hide.

The entries are sorted into bands of magnitude, and each band is projected onto some random signs.
An entry is shared between its two nearest bands, so that a sketch depends smoothly on it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]

_WIDTH = 8  # binary digits of a band
_BANDS, _LOWEST = 256, -1016  # and the exponent of the first
_PROJECTIONS = 4
_CROWDED = 4.0  # a band with so many times the entries of the one above begins a field of its own


class Sketch(NamedTuple):
    bands: Array  # those that hold anything
    sums: Array  # for each: its entries, their squares and their projections, in units of the band


def of(values: Array, comm: Any) -> Sketch:
    if values.dtype.kind == "c":
        values = np.concatenate((values.real, values.imag))
    signs = np.random.default_rng(comm.rank).integers(0, 2, (_PROJECTIONS, len(values)), np.int8)
    values = np.nan_to_num(values, nan=float(np.finfo(float).max))
    sums = np.zeros((2 + _PROJECTIONS, _BANDS + 1))
    is_seen = abs(values) > 2.0**_LOWEST
    values, signs = values[is_seen], 2 * signs[:, is_seen] - 1
    share, lower = np.modf((np.log2(abs(values)) - _LOWEST) / _WIDTH)
    for band, weight in ((lower.astype(int), 1 - share), (lower.astype(int) + 1, share)):
        scaled = weight * np.ldexp(values, -(_LOWEST + _WIDTH * band).astype(np.intc))
        for row, terms in zip(sums, (weight, scaled * scaled, *(signs * scaled))):
            row += np.bincount(band, terms, _BANDS + 1)
    sums = comm.allreduce(sums)
    bands = np.flatnonzero(sums[0])
    return Sketch(bands.astype(np.int16), sums[:, bands])


def differences(reference: Sketch, other: Sketch) -> dict[float, float]:
    """Relative ones, by the magnitude of each field that the reference seems to hold.

    Tails and zeros thin out from band to band, and so are measured by the bands above them.
    """
    theirs, ours = (_spread(sketch) for sketch in (reference, other))
    gaps = np.sqrt(((theirs[2:] - ours[2:]) ** 2).mean(axis=0))
    bands = reference.bands[::-1].tolist()
    if not bands:
        return {0.0: math.inf if len(other.bands) else 0.0}
    found: dict[float, float] = {}
    top, size, gap = bands[0], 0.0, math.inf if other.bands.max(initial=0) > bands[0] + 1 else 0.0
    for band in bands:
        if band < top - 1 and theirs[0, band] > _CROWDED * theirs[0, band + 1]:
            found[_magnitude(top)] = gap / size
            top, size, gap = band, 0.0, 0.0
        unit = 2.0 ** (_WIDTH * (band - top))
        size, gap = (
            math.hypot(size, unit * theirs[1, band] ** 0.5),
            math.hypot(gap, unit * gaps[band]),
        )
    return {**found, _magnitude(top): gap / size}


def _spread(sketch: Sketch) -> Array:
    sums = np.zeros((2 + _PROJECTIONS, _BANDS + 2))
    sums[:, sketch.bands] = sketch.sums
    return sums


def _magnitude(band: int) -> float:
    return 2.0 ** min(_LOWEST + _WIDTH * band, 1023)
