"""Under PETSc's own loop, lets all ranks hear of an exception that a callback raises on some."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, Callable

from .ranks import Ranks

# petsc4py keeps each as (function, args, kwargs) under these names, and the monitors as a list.
_CALLBACKS = "__function__", "__jacobian__", "__update__", "__monitor__"


@contextlib.contextmanager
def exceptions(snes: Any, ranks: Ranks) -> Iterator[None]:
    """Costs one reduction for each call. The others would wait for ever in PETSc's next one."""

    def shared(entry: Any) -> Any:
        if isinstance(entry, list):
            return [shared(monitor) for monitor in entry]
        return (_together(entry[0], ranks), *entry[1:])

    users = {name: snes.getAttr(name) for name in _CALLBACKS}
    ours = {name: shared(entry) for name, entry in users.items() if entry}
    for name, entry in ours.items():
        snes.setAttr(name, entry)
    try:
        yield
    finally:
        for name, entry in ours.items():
            if snes.getAttr(name) is entry:
                added = entry[len(users[name]) :]  # monitors that a callback has set
                snes.setAttr(name, users[name] + added if added else users[name])


def _together(function: Callable[..., Any], ranks: Ranks) -> Callable[..., None]:
    def call(*arguments: Any, **keywords: Any) -> None:
        try:
            function(*arguments, **keywords)
        except Exception as error:
            ranks.hold(error)
        ranks.check()

    return call
