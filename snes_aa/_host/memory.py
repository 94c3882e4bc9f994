"""Refuses a window that cannot fit, before the system would kill the job for it."""

from __future__ import annotations

import math
import os
import re
import resource
from decimal import Decimal
from pathlib import Path

from .._space.space import Space

_ALWAYS_FITS = 2**26  # bytes; below this the check would cost more than the allocation
_SMALL_MATRICES = 5  # of window² entries: the Gram matrix and LAPACK's work on it


def require(space: Space, name: str, vectors: int, window: int) -> None:
    """Raise MemoryError on every rank unless each node has room for its ranks' share."""

    def needed(entries: int) -> int:
        return (vectors * entries + _SMALL_MATRICES * window**2) * space.dtype.itemsize

    if needed(space.global_size) < _ALWAYS_FITS:
        return
    on_node = space.ranks.sum_on_node(needed(space.size))
    limits = [(on_node, _free_on_node()), (needed(space.size), _free_in_process())]
    shortages = [(need, free) for need, free in limits if need > free]
    need, free = space.ranks.comm.allreduce(max(shortages, default=(0, 0)), op=max)
    if need:
        raise MemoryError(
            f"{name} needs {_gibibytes(need)} of memory on one node for {vectors} vectors of "
            f"{space.global_size} entries, and {_gibibytes(free)} is available. "
            "Use a smaller window (-snes_aa_m) or more nodes."
        )


def _gibibytes(size: float) -> str:
    return f"{Decimal(size) / 2**30:.4g} GiB"  # a window can be too large for a float


def _free_on_node() -> float:
    free = _number("/proc/meminfo", r"MemAvailable:\s*(\d+)") * 1024
    limits = [free, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    # Batch systems and containers limit a job through a control group, or one of its parents.
    for controller, path in re.findall(r"^\d+:(|memory):(.*)$", _text("/proc/self/cgroup"), re.M):
        file = "memory.limit_in_bytes" if controller else "memory.max"
        for group in (Path(path), *Path(path).parents):
            limits.append(_number(f"/sys/fs/cgroup/{controller}/{group}/{file}", r"(\d+)"))
    return min(limits)


def _free_in_process() -> float:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - _number("/proc/self/status", r"VmSize:\s*(\d+)", default=0) * 1024


def _number(path: str, pattern: str, default: float = math.inf) -> float:
    match = re.search(pattern, _text(path))
    return int(match[1]) if match else default


def _text(path: str) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""
