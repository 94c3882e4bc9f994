"""Runs the program as Python would, and steps in once it has initialized PETSc."""

from __future__ import annotations

import os
import pickle
import runpy
import sys
from pathlib import Path
from typing import Any, Callable

from .rows import Book, table

NATIVE = "newtonls"
RECORD_IN = "SNES_AA_RECORD_IN"  # a folder, in which each rank leaves its `Book`


def run(solver: str, command: list[str]) -> None:
    folder = os.environ.pop(RECORD_IN, None)
    book = Book(keeps_solutions=folder is not None)

    def step_in() -> None:
        from .replace import install

        install(None if solver == NATIVE else solver, book)

    _after_initializing(step_in)
    try:
        _run_as_main(command)
    finally:
        if folder is not None:
            Path(folder, str(book.rank)).write_bytes(pickle.dumps(book))
        elif book.rank == 0:
            sys.stdout.flush()
            print(table(book, solver), file=sys.stderr, flush=True)


def _run_as_main(command: list[str]) -> None:
    if command[0] == "-m":
        sys.argv = command[1:]
        runpy.run_module(command[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv = list(command)
        sys.path[0] = os.path.dirname(os.path.realpath(command[0]))
        runpy.run_path(command[0], run_name="__main__")


def _after_initializing(act: Callable[[], None]) -> None:
    """If we initialized PETSc, the program's petsc4py.init(sys.argv) would be ignored.

    Both that and `from petsc4py import PETSc` load the extension and call its `_initialize`.
    """
    import petsc4py.lib

    library: Any = petsc4py.lib
    load = library.ImportPETSc

    def loading(*arguments: Any, **keywords: Any) -> Any:
        library.ImportPETSc = load
        module = load(*arguments, **keywords)
        initialize = module._initialize

        def initializing(*arguments: Any, **keywords: Any) -> None:
            module._initialize = initialize
            initialize(*arguments, **keywords)
            act()

        module._initialize = initializing
        return module

    library.ImportPETSc = loading
