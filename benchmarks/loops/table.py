"""Sweeps of each loop, under `Accelerator` and under its peers."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from statistics import geometric_mean
from typing import Any, Callable

import numpy as np

import snes_aa

from ..sizes import Size, Table
from . import as_snes, held_out, kinds, peers, tuning
from .loop import Loop

_SAME = 2e-2  # of a field, after all steps; another branch is much farther
_MOST = 20_000  # sweeps of a single loop


def accelerated(loop: Loop, most: int = peers.MOST, **keywords: Any) -> float:
    accelerator, count = snes_aa.Accelerator(loop.fields, **keywords), 0
    for sweep in loop.steps:
        for _ in accelerator.sweeps(loop.rtol, loop.atol, most):
            try:
                sweep()
            except np.linalg.LinAlgError:
                accelerator.reject()
            count += 1
    return count


def is_same(loop: Loop, reference: Loop) -> bool:
    pairs = zip(loop.fields, reference.fields)
    return all(np.linalg.norm(a - b) <= _SAME * np.linalg.norm(b) + loop.atol for a, b in pairs)


def counts(make: Callable[[], Loop]) -> dict[str, float]:
    """Infinite for a failure, and for another end than that of the first that has converged."""
    runs = {
        name: lambda loop, peer=peer: peers.sweeps(loop, peer) for name, peer in peers.PEERS.items()
    }
    order = "plain", "IQN-ILS", "Accelerator", "AA(20)", "AA(5)", "Aitken"
    found, reference = dict.fromkeys(("Accelerator", *runs), math.inf), None
    for name in order:
        loop = make()
        with (
            np.errstate(all="ignore"),
            contextlib.suppress(np.linalg.LinAlgError, snes_aa.ConvergenceError),
        ):
            count = runs.get(name, accelerated)(loop)
            reference = reference or (loop if count < math.inf else None)
            found[name] = count if reference and is_same(loop, reference) else math.inf
    return found


def _shown(count: float) -> str:
    return "fails" if count == math.inf else f"{count:.0f}"


def against_peers(size: Size) -> Table:
    rows, means = [], []
    for title, mark, loops in (("tuning", "", tuning.LOOPS), ("held out", "*", held_out.LOOPS)):
        over_best, over_plain = [], []
        for name, make in list(loops.items())[:: size.stride]:
            ours, *theirs = counts(make).values()
            if min(theirs) < math.inf:
                over_best.append(ours / min(theirs))
            if theirs[0] < math.inf:
                over_plain.append(ours / theirs[0])
            ratio = f"{over_best[-1]:.2f}" if min(theirs) < math.inf else ""
            rows.append([name + mark, *map(_shown, (ours, *theirs)), ratio])
        plain = f"{geometric_mean(over_plain):.2f} of it"
        means.append([f"mean, {title}", "", plain, *[""] * 4, f"{geometric_mean(over_best):.2f}"])
    return ["loop (* held out)", "Accelerator", *peers.PEERS, "over the best"], [*rows, *means]


def _count(loop: Loop, run: Callable[[Loop], float], reference: Loop) -> float:
    with (
        np.errstate(all="ignore"),
        contextlib.suppress(np.linalg.LinAlgError, snes_aa.ConvergenceError),
    ):
        count = run(loop)
        return count if is_same(loop, reference) else math.inf
    return math.inf


def of_many_kinds(size: Size) -> Table:
    """Single loops on which the plain one converges. A run that ends elsewhere has failed."""
    rows, ratios = [], []
    anderson = functools.partial(peers.Anderson, m=10)
    for name, make in list(kinds.KINDS.items())[:: size.stride]:
        plain = peers.sweeps(reference := make(), peers.Plain, _MOST)
        ours = _count(make(), lambda loop: accelerated(loop, _MOST), reference)
        theirs = _count(make(), lambda loop: peers.sweeps(loop, anderson, _MOST), reference)
        ratios.append(ours / plain)
        rows.append([name, *map(_shown, (ours, plain, theirs)), f"{ratios[-1]:.2f}"])
    rows.append(["mean; worst", "", "", "", f"{geometric_mean(ratios):.2f}; {max(ratios):.2f}"])
    return ["loop", "Accelerator", "plain", "AA(10)", "over plain"], rows


def errors(size: Size) -> Table:
    """The true error over the tolerance, under each test, on ever slower source iteration."""
    rows = []
    for scattering, rtol in list(itertools.product((0.9, 0.99, 0.9999), (1e-4, 1e-8)))[
        :: size.stride
    ]:
        rows.append([f"{scattering}", f"{rtol:g}"])
        sweep = kinds.transport()
        exact = np.linalg.solve(np.eye(len(sweep)) - scattering * sweep, sweep.sum(axis=1))
        for test in "residual", "error":
            flux = np.zeros(len(sweep))
            accelerator = snes_aa.Accelerator(flux)
            for _ in accelerator.sweeps(rtol, max_it=_MOST, test=test):
                flux[:] = sweep @ (scattering * flux + 1)
            error = np.linalg.norm(flux - exact) / (rtol * np.linalg.norm(exact))
            rows[-1] += [len(accelerator.records), f"{error:.2g}"]
    columns = [
        f"{test}: {what}" for test in ("residual", "error") for what in ("sweeps", "error/rtol")
    ]
    return ["c", "rtol", *columns], rows


def as_a_snes(size: Size) -> Table:
    """Evaluations of `Auto` on F = x − g(x)."""
    rows = []
    for name in ("Biot", "tube", "tube, in parallel")[:: size.stride]:
        rows.append([name])
        for is_named, reuse in ((False, False), (True, False), (True, True)):
            loop = tuning.LOOPS[name]()
            solver = snes_aa.Auto(
                fields=as_snes.index_sets(loop) if is_named else "auto", reuse=reuse
            )
            rows[-1].append(_shown(as_snes.evaluations(loop, solver)))
    return ["loop", "Auto", "with fields", "with fields and reuse"], rows
