"""The time that `Accelerator` adds to a sweep, over that of an earlier commit in the same run."""

from __future__ import annotations

import contextlib
import importlib
import time
from statistics import geometric_mean
from typing import Any

import numpy as np

import snes_aa

from .. import earlier
from ..sizes import Size, Table

METHODS = None, "AA(20)", "AAoptD(20,AA(1))"
_SWEEPS = 70  # so that each window fills


def seconds(package: Any, method: str | None, n: int) -> float:
    """The CPU time for each sweep of a slow linear map with two fields, less the sweep's own."""
    x, rates = np.zeros(n), 1 - np.geomspace(1e-4, 1, n)
    accelerator = package.Accelerator([x[: n // 2], x[n // 2 :]], method=method)
    own, start = 0.0, time.process_time()
    with contextlib.suppress(package.ConvergenceError):
        for _ in accelerator.sweeps(rtol=0, max_it=_SWEEPS):
            own -= time.process_time()
            x *= rates
            x += 1 - rates
            own += time.process_time()
    return (time.process_time() - start - own) / _SWEEPS


def against_earlier(size: Size) -> Table:
    before = earlier.commit()
    name = earlier.package(before)
    if name is None:
        raise FileNotFoundError(f"this checkout does not have the commit {before}")
    packages, rows, ratios = (snes_aa, importlib.import_module(name)), [], []
    for method in METHODS[:: size.stride]:
        for n in (10**3, 10**4, 10**5, 10**6)[:: size.stride]:
            repeats = range(2 if n > 10**5 else 7)
            runs = [[seconds(package, method, n) for package in packages] for _ in repeats]
            ours, theirs = np.min(runs, axis=0)
            ratios.append(ours / theirs)
            times = f"{1e3 * ours:.3g}", f"{1e3 * theirs:.3g}"
            rows.append([method or "default", f"{n}", *times, f"{ratios[-1]:.2f}"])
    rows.append(["mean; worst", "", "", "", f"{geometric_mean(ratios):.2f}; {max(ratios):.2f}"])
    return ["method", "n", "ms for a sweep", f"at {before}", "ratio"], rows
