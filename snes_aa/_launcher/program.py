"""Runs the program as Python would, and steps in once it has initialized PETSc."""

from __future__ import annotations

import atexit
import builtins
import importlib.machinery
import importlib.util
import os
import pkgutil
import runpy
import sys
import types
from typing import Any, Callable

from .choice import Choice
from .rows import Book

RECORD_IN = "SNES_AA_RECORD_IN"  # the folder in which each rank leaves its output and summaries
ESTIMATE_ERRORS = "SNES_AA_ESTIMATE_ERRORS"  # if it is set, the summaries hold Newton's own error


def run(choice: Choice, command: list[str]) -> None:
    book = Book(str(choice), os.environ.pop(RECORD_IN, None))
    estimates_errors = bool(os.environ.pop(ESTIMATE_ERRORS, ""))

    def step_in() -> None:
        from .replace import install

        install(choice, book, estimates_errors)

    sys.meta_path.insert(0, _PETScWatcher(step_in))
    atexit.register(book.close)  # the first, and so after the program's own
    _run_as_main(command)


def _run_as_main(command: list[str]) -> None:
    """In a `__main__` that stays in place, as runpy's public functions would not leave it."""
    main = sys.modules["__main__"] = types.ModuleType("__main__")
    vars(main)["__builtins__"] = builtins
    as_main: Any = vars(runpy)["_run_module_as_main"]  # what the interpreter itself calls
    if command[0] == "-m":
        sys.argv = command[1:]
        return as_main(command[1])
    sys.argv, path = list(command), os.path.join(os.getcwd(), command[0])
    # Unless the path is to be safe, Python has put the working folder first for `-m snes_aa`.
    is_safe = getattr(sys.flags, "safe_path", sys.flags.isolated)
    if pkgutil.get_importer(path):  # a folder or a zip file
        sys.path[: 0 if is_safe else 1] = [path]
        return as_main("__main__", alter_argv=False)
    if not is_safe:
        sys.path[0] = os.path.dirname(os.path.realpath(path))
    loader: Any
    if path.endswith(".pyc"):
        loader = importlib.machinery.SourcelessFileLoader("__main__", path)
        code = loader.get_code("__main__")
    else:
        loader = importlib.machinery.SourceFileLoader("__main__", path)
        code = loader.source_to_code(loader.get_data(path), path)  # get_code would cache it
    vars(main).update(__file__=path, __loader__=loader, __cached__=None)
    exec(code, vars(main))


class _PETScWatcher:
    """If we initialized PETSc, the program's petsc4py.init(sys.argv) would be ignored.

    Both that and `from petsc4py import PETSc` import `petsc4py.lib`, have it load the extension,
    and call the extension's `_initialize`.
    """

    def __init__(self, act: Callable[[], None]) -> None:
        self._act = act

    def find_spec(self, name: str, *_: Any) -> Any:
        if name != "petsc4py.lib":
            return None
        sys.meta_path.remove(self)
        spec: Any = importlib.util.find_spec(name)
        _after(spec.loader, "exec_module", lambda _: self._watch(sys.modules[name]))
        return spec

    def _watch(self, library: Any) -> None:
        _after(library, "ImportPETSc", lambda PETSc: _after(PETSc, "_initialize", self._step_in))

    def _step_in(self, _: None) -> None:
        self._act()


def _after(owner: Any, name: str, act: Callable[[Any], None]) -> None:
    """Have `act` hear the result of the next call of that function."""
    function = getattr(owner, name)

    def once(*arguments: Any, **keywords: Any) -> Any:
        setattr(owner, name, function)
        result = function(*arguments, **keywords)
        act(result)
        return result

    setattr(owner, name, once)
