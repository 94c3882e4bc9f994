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
_FEW = 0.02  # a smaller share of the entries is no field, but the zeros of a larger one


class Sketch(NamedTuple):
    bands: Array  # those that hold anything
    sums: Array  # for each: its entries, their squares and their projections, in units of the band


class Part(NamedTuple):
    magnitude: float  # of its largest entries
    size: float  # its norm
    gap: float  # the norm of the difference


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


def parts(reference: Sketch, other: Sketch) -> list[Part]:
    """The fields that the reference seems to hold, from the largest down.

    Tails and zeros thin out from band to band, and so are measured with the bands above them.
    """
    theirs, ours = (_spread(sketch) for sketch in (reference, other))
    units = np.ldexp(1.0, np.minimum(_LOWEST + _WIDTH * np.arange(_BANDS + 2, dtype=np.intc), 1023))
    with np.errstate(over="ignore"):
        sizes = units * np.sqrt(theirs[1])
        gaps = units * np.sqrt(((theirs[2:] - ours[2:]) ** 2).mean(axis=0))
    counts, tops = theirs[0], [int(reference.bands.max(initial=0))]
    for band in reference.bands[::-1].tolist():
        is_crowded = counts[band] > _CROWDED * counts[band + 1]
        if band < tops[-1] - 1 and is_crowded and counts[: band + 1].sum() >= _FEW * counts.sum():
            tops.append(band)
    edges = [len(counts), *(top + 1 for top in tops[1:]), 0]
    return [
        Part(float(units[top]), math.hypot(*sizes[low:high]), math.hypot(*gaps[low:high]))
        for top, high, low in zip(tops, edges, edges[1:])
    ]


def _spread(sketch: Sketch) -> Array:
    sums = np.zeros((2 + _PROJECTIONS, _BANDS + 2))
    sums[:, sketch.bands] = sketch.sums
    return sums
