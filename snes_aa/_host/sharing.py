"""Lets all ranks hear of an exception that a callback raises on some, wherever PETSc calls it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, Callable

from .._space.ranks import Ranks

# petsc4py keeps each as (function, args, kwargs) under these names, and the monitors as a list.
ON_EVERY_RANK = "__function__", "__jacobian__"
_ON_ANY_RANK = "__update__", "__monitor__"


@contextlib.contextmanager
def exceptions(snes: Any, ranks: Ranks) -> Iterator[None]:
    """F and J cost one reduction more. Another callback's exception waits for the next of those."""

    def shared(entry: Any, is_collective: bool) -> Any:
        if isinstance(entry, list):
            return [shared(monitor, is_collective) for monitor in entry]
        return (_holding(entry[0], ranks, is_collective), *entry[1:])

    users = {name: snes.getAttr(name) for name in (*ON_EVERY_RANK, *_ON_ANY_RANK)}
    ours = {name: shared(entry, name in ON_EVERY_RANK) for name, entry in users.items() if entry}
    for name, entry in ours.items():
        snes.setAttr(name, entry)
    try:
        yield
        ranks.check()
    finally:
        for name, entry in ours.items():
            if snes.getAttr(name) is entry:
                added = entry[len(users[name]) :]  # monitors that a callback has set
                snes.setAttr(name, users[name] + added if added else users[name])


def _holding(function: Callable[..., Any], ranks: Ranks, checks: bool) -> Callable[..., None]:
    def call(*arguments: Any, **keywords: Any) -> None:
        try:
            function(*arguments, **keywords)
        except BaseException as error:
            ranks.hold(error)
        if checks:
            ranks.check()

    return call
