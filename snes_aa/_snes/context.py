"""The life cycle of a SNES type, as petsc4py drives it."""

from __future__ import annotations

import atexit
import contextlib
import functools
import inspect
import sys
import traceback
from typing import Any, Callable, ClassVar, TypeVar, cast

from petsc4py import PETSc

from .._host import bounds, capi, compat, defaults, idle_matrix, jacobian, locks, private
from .._host.problem import Problem
from .._methods.record import Record
from .._options import signature, table
from .._options.settings import Reader, Settings
from . import driver
from .workspace import Key, Workspace

_PACKAGE = __name__.partition(".")[0] + "."
_Method = TypeVar("_Method", bound=Callable[..., None])

# The SNESes that have one of our contexts: addresses, so that none is kept alive by this.
_attached: dict[int, None] = {}


@atexit.register
def _detach_all() -> None:
    """PETSc 3.18 crashes if it destroys a Python-type SNES after the interpreter has gone."""
    while _attached and not PETSc.Sys.isFinalized():
        capi.make_native(_attached.popitem()[0])


def _clear_our_frames(*errors: BaseException) -> None:
    """Their variables would hold the SNES and its history for as long as the exception lives."""
    for error in errors:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if frame.f_globals.get("__name__", "").startswith(_PACKAGE):
                with contextlib.suppress(RuntimeError):  # it is still running
                    frame.clear()


def _entry_point(method: _Method) -> _Method:
    """Passes a callback's exception on as it was raised. C callers drop it, so they get a print."""

    @functools.wraps(method)
    def reporting(*arguments: Any) -> None:
        try:
            method(*arguments)
        except BaseException as error:
            if sys._getframe().f_back is None:
                traceback.print_exc()
                sys.stderr.flush()
            raised = [compat.original_exception(error)]
            _clear_our_frames(error, *raised)
        else:
            return
        del arguments
        raise raised.pop()  # a name for it here would keep it, and its frames, alive

    return cast(_Method, reporting)


class Solver:
    """During a solve and after it, `records` holds a `Record` for each iteration so far."""

    _read: Callable[[Reader], Settings]
    _make_workspace: Callable[[Key, PETSc.SNES, PETSc.Vec], Workspace]
    _limits: ClassVar[dict[str, float]] = defaults.JACOBIAN_FREE

    def __init_subclass__(cls) -> None:
        """Show `help()` the keywords that the class reads."""
        if "_read" not in vars(cls):
            return

        def __init__(self: Solver, **keywords: Any) -> None:
            Solver.__init__(self, **keywords)

        parameters = signature.keywords(cls._read)
        first = inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        vars(__init__)["__signature__"] = inspect.Signature([first, *parameters])
        cls.__init__ = __init__  # type: ignore[method-assign]
        cls.__doc__ = signature.document(cls.__doc__ or "", parameters)

    def __init__(self, **keywords: Any) -> None:
        title = f"snes_aa.{type(self).__name__}"
        for name in keywords.keys() - table.OPTIONS.keys():
            raise TypeError(f"{title} has no keyword {name}; there are {', '.join(table.OPTIONS)}")
        given = {name: table.spell(value) for name, value in keywords.items()}
        reader = Reader(given)
        self._settings = self._read(reader)
        for name in sorted(given.keys() - reader.asked.keys()):
            raise ValueError(
                f"{title}: keyword {name}={keywords[name]!r} has no effect on "
                f"{self._settings.name} as it is set up; it takes {', '.join(sorted(reader.asked))}"
            )
        self.records: list[Record] = []
        self._given = given
        self._handle: int | None = None
        self._workspace: Workspace | None = None

    @property
    def method(self) -> str:
        """The method in the paper's notation, as -snes_view prints it."""
        return self._settings.name

    def create(self, snes: PETSc.SNES) -> None:
        if self._handle is not None:
            raise ValueError("this snes_aa solver belongs to another SNES: make one for each")
        self._handle = snes.handle
        _attached[snes.handle] = None
        self._members = private.members(snes)
        self._defaults = defaults.Defaults(snes, self._limits)
        self._claim_the_ksp()

    def _claim_the_ksp(self) -> None:
        """PETSc reads the KSP's options, and shows it, only for a type that claims it."""
        self._members.uses_ksp = self._settings.needs_matrix

    def destroy(self, snes: PETSc.SNES) -> None:
        if self._handle == snes.handle:
            self.reset(snes)
            self._defaults.withdraw(snes)
            bounds.release(snes)
            idle_matrix.withdraw(snes)
            _attached.pop(snes.handle, None)
            self._handle = None

    @_entry_point
    def setUp(self, snes: PETSc.SNES) -> None:
        compat.repair_left_npc(snes)
        # It spares FAS an evaluation. With a left NPC, the function Vec does not hold F.
        capi.call("SNESSetAlwaysComputesFinalResidual", snes, not compat.has_left_npc(snes))
        self._set_up_matrices(snes)

    def _set_up_matrices(self, snes: PETSc.SNES) -> None:
        if self._settings.needs_matrix or jacobian.residual_needs_matrix(snes):
            jacobian.set_up(snes)
        else:
            idle_matrix.provide(snes)

    def reset(self, snes: PETSc.SNES) -> None:
        if self._workspace is not None:
            self._workspace.destroy()
        self._workspace = None

    @_entry_point
    def setFromOptions(self, snes: PETSc.SNES) -> None:
        database, prefix = PETSc.Options(), snes.getOptionsPrefix() or ""

        def look_up(flag: str) -> str | None:
            return (database.getString(flag) or "") if database.hasName(flag) else None

        reader = Reader(self._given, look_up, prefix)
        self._settings = self._read(reader)
        self._given = reader.given
        self._claim_the_ksp()
        if database.hasName("help"):
            read = signature.defaults(self._read, [*signature.BRANCHES, self._given])
            values = {name: self._given.get(name, default) for name, default in read.items()}
            text = signature.help_text(f"snes_aa.{type(self).__name__}", prefix, values)
            PETSc.Sys.Print(text, comm=snes.getComm())

    def view(self, snes: PETSc.SNES, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            for line in self._describe():
                viewer.printfASCII(f"  {line}\n")

    def _describe(self) -> list[str]:
        workspace = self._workspace
        learnt = [*workspace.describe(), *workspace.describe_matrix()] if workspace else []
        return [*self._settings.describe(), *learnt]

    def _require_matrix(self, snes: PETSc.SNES) -> None:
        idle_matrix.withdraw(snes)
        jacobian.set_up(snes)  # the options may be newer than the set-up
        if not jacobian.can_assemble(snes):
            raise ValueError(self._settings.missing_matrix(snes.getOptionsPrefix() or ""))

    @_entry_point
    def solve(self, snes: PETSc.SNES, b: PETSc.Vec | None, x: PETSc.Vec) -> None:
        self._solve(snes, b, x)

    def _solve(self, snes: PETSc.SNES, b: PETSc.Vec | None, x: PETSc.Vec) -> None:
        key = Key.of(snes, self._members, x, self._settings)
        if self._workspace is None or key != self._workspace.key:
            self.reset(snes)
            if self._settings.needs_matrix:
                self._require_matrix(snes)
            else:
                idle_matrix.provide(snes)
            self._workspace = type(self)._make_workspace(key, snes, x)
        self.records = []
        problem = Problem(
            snes, self._members, b, x, self._workspace.space, self._workspace.store.vectors
        )
        try:
            driver.solve(problem, self._workspace, self.records)
        except BaseException:
            locks.discard_work_vectors(snes)
            raise
        finally:
            vars(problem).clear()  # it and its iterates refer to each other, and it holds the SNES
