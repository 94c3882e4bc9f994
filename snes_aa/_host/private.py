"""All that we use of PETSc and that has no public function: members of a SNES, and Newton's loop.

A type in C writes these members directly. No layout is assumed: each is looked for on a scratch
SNES, by a getter or a setter, and its place is proved before it is trusted.
"""

from __future__ import annotations

import ctypes
import functools
from ctypes import c_bool, c_int, c_void_p, sizeof
from typing import Any

import numpy as np
from petsc4py import PETSc

from . import capi
from .capi import Int, Real
from .compat import Reason

_WORD = sizeof(c_void_p)
SCRATCH = "snes_aa_scratch_"  # the prefix of a SNES that only serves to prove something

Method = ctypes.PYFUNCTYPE(c_int, c_void_p)  # of a SNES type

# Those without a setter: the type, the getter, and how many results that has before and after.
_WITH_GETTERS: dict[str, tuple[Any, ...]] = {
    "linear_iterations": (Int, "SNESGetLinearSolveIterations", 0, 0),
    "linear_failures": (Int, "SNESGetLinearSolveFailures", 0, 0),
    "step_failures": (Int, "SNESGetNonlinearStepFailures", 0, 0),
    "evaluations": (Int, "SNESGetNumberFunctionEvals", 0, 0),
    "x_norm": (Real, "SNESGetSolutionNorm", 0, 0),
    "step_norm": (Real, "SNESGetUpdateNorm", 0, 0),
    # Under -snes_error_if_not_converged, PETSc 3.20 to 3.25 let its setter write only success.
    "reason": (c_int, "SNESGetConvergedReason", 0, 0),
    # Their setter would stop a later type on PETSc 3.18 from giving its own defaults.
    "stol": (Real, "SNESGetTolerances", 2, 2),
    "max_it": (Int, "SNESGetTolerances", 3, 1),
    "max_funcs": (Int, "SNESGetTolerances", 4, 0),
}

# The C functions that `AANewton` calls in any program. Those for bounds have no fallback.
CALLED_IN_SOLVES = """
KSPConvergedDefault KSPConvergedSkip KSPGetConvergenceTest KSPGetErrorIfNotConverged
KSPSetErrorIfNotConverged KSPSetNormType KSPSetPCSide MatGetFactorType MatIsSPDKnown
PCBJacobiGetSubKSP PCCompositeGetNumberPC PCRedundantGetKSP PetscObjectCompose
SNESConvergedDefault SNESConvergedSkip SNESGetCheckJacobianDomainError SNESGetFunction
SNESGetLagJacobian SNESGetLagPreconditioner SNESGetLineSearch SNESGetObjective SNESLineSearchApply
SNESLineSearchGetDamping SNESLineSearchGetLambda SNESLineSearchGetNorms SNESLineSearchGetPostCheck
SNESLineSearchGetPreCheck SNESLineSearchGetReason SNESLineSearchGetTolerances SNESLineSearchGetType
SNESLineSearchPostCheck SNESLineSearchSetType SNESSetLineSearch SNESSetUpdate SNESTSFormFunction
TSAdaptGetType TSGetAdapt TSGetOptionsPrefix TSGetTime TSGetTimeStep TSGetTolerances TSGetType
"""


class Unsupported(RuntimeError):
    """A check of this module has failed."""

    def __init__(self, what: str) -> None:
        version = "{}.{}".format(*PETSc.Sys.getVersion())
        super().__init__(f"snes_aa does not support PETSc {version}: it cannot locate {what}")


def members(snes: PETSc.SNES | int) -> Any:
    """A live view of the members of that SNES, or of the one at that address."""
    return _view().from_address(snes if isinstance(snes, int) else snes.handle)


def destroy_matrices(snes: PETSc.SNES) -> None:
    """SNESSetJacobian can replace them, but not take them away."""
    for member in (_view().operator, _view().matrix):
        capi.call("MatDestroy", c_void_p(snes.handle + member.offset))


def destroy_bounds(snes: PETSc.SNES) -> None:
    """As PETSc's types for bounds do. SNESDestroy does not."""
    for member in (_view().lower, _view().upper):
        capi.call("VecDestroy", c_void_p(snes.handle + member.offset))
    members(snes).has_bounds = False


def has_hooks(owner: PETSc.KSP | PETSc.PC) -> bool:
    """Whether a KSP or a PC acts before or after each solve, other than for Eisenstat–Walker."""
    places = hook_places()[isinstance(owner, PETSc.PC)]
    return any(_word(owner, offset) not in (None, usual) for offset, usual in places.items())


@functools.cache
def hook_places() -> tuple[dict[int, int | None], dict[int, int | None]]:
    """In a KSP and in a PC: the offset of each hook, and what a SNES itself puts there."""
    snes, matrix = PETSc.SNES().create(PETSc.COMM_SELF), PETSc.Mat().create(PETSc.COMM_SELF)
    ksp, pc = PETSc.KSP().create(PETSc.COMM_SELF), PETSc.PC().create(PETSc.COMM_SELF)
    before, after = map(capi.address, ("VecSum", "VecMax"))
    capi.call("KSPSetPreSolve", ksp, c_void_p(before), None)
    capi.call("KSPSetPostSolve", ksp, c_void_p(after), None)
    markers = before, after, capi.get("KSPGetGuess", ksp)
    in_ksp = [_first(ksp, 0, c_void_p, marker) for marker in markers]
    usual = {offset: _word(snes.getKSP(), offset) for offset in in_ksp}
    # A shell fills in one of the PC's methods, which come before its matrix.
    pc.setType("shell")
    pc.setOperators(matrix)
    end = _first(pc, 0, c_void_p, matrix.handle)
    setters = "PCShellSetPreSolve", "PCShellSetPostSolve"
    in_pc = [_by_setter(pc, end, name, c_void_p(before), width=_WORD) for name in setters]
    if hasattr(capi.library, "PCSetPreSolve"):  # newer PETSc has none
        capi.call("PCSetPreSolve", pc, c_void_p(after))
        in_pc.append(_first(pc, 0, c_void_p, after))
    for scratch in (snes, matrix, ksp, pc):
        scratch.destroy()
    return usual, dict.fromkeys(in_pc)


def _word(owner: PETSc.Object, offset: int) -> int | None:
    return c_void_p.from_address(owner.handle + offset).value


@functools.cache
def check_for_newton() -> None:
    """Raise `Unsupported` now, rather than anything else in the middle of a solve."""
    try:
        for name in CALLED_IN_SOLVES.split():
            getattr(capi.library, name)
        newtonls_loop()
        hook_places()
    except AttributeError as error:  # of ctypes, which ends with the symbol's name
        raise Unsupported(str(error).split()[-1]) from None


@functools.cache
def newtonls_loop() -> Any:
    """It keeps no data of its own, and so runs on a SNES of any type. It is not exported."""
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    x = PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF)
    f, calls = x.duplicate(), []
    snes.setType("newtonls")
    snes.setFunction(lambda *_: None, f)
    snes.setOptionsPrefix(SCRATCH)

    def stand_in(handle: int) -> int:
        calls.append(handle)
        snes.setConvergedReason(Reason.CONVERGED_ITS)
        return 0

    view, callback = members(snes), Method(stand_in)
    native = view.set_up, view.solve
    view.set_up = view.solve = ctypes.cast(callback, c_void_p).value
    snes.solve(None, x)
    view.set_up, view.solve = native
    _require(calls == [snes.handle] * 2, "the loop of newtonls")
    for scratch in (snes, x, f):
        scratch.destroy()
    return Method(native[1])


def constructor(kind: str) -> Any:
    """Of a registered type."""
    found, types = c_void_p(), c_void_p.in_dll(capi.library, "SNESList")
    capi.call("PetscFunctionListFind_Private", types, kind.encode(), ctypes.byref(found))
    return Method(found.value or 0)


@functools.cache
def _view() -> Any:
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    vecs = [PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF) for _ in range(4)]
    places = _pointers(snes, *vecs[:3])
    header, end = places["convergence_test"][0], places["upper"][0] + _WORD
    places["solve"] = header + 3 * _WORD, c_void_p  # `newtonls_loop` proves this one
    places["set_up"] = header + 2 * _WORD, c_void_p  # and this one
    places["has_bounds"] = _first(snes, end, c_bool, True), c_bool
    line_search = _first(snes, 0, c_void_p, capi.get("SNESGetLineSearch", snes))
    places["uses_ksp"] = _uses_ksp(snes, line_search + _WORD), c_bool
    places["dm_is_automatic"] = _dm_is_automatic(snes, header), c_bool
    for name, (kind, *getter) in _WITH_GETTERS.items():
        places[name] = _by_getter(snes, header, end, kind, *getter), kind
    for name, *setter in (
        ("has_initial_function", "SNESSetInitialFunction", vecs[3]),
        ("domain_error", "SNESSetFunctionDomainError"),
        ("jacobian_domain_error", "SNESSetJacobianDomainError"),
    ):
        places[name] = _by_setter(snes, end, *setter), c_bool
    for name in ("lower", "upper"):
        capi.call("VecDestroy", c_void_p(snes.handle + places[name][0]))
    for scratch in (snes, *vecs):
        scratch.destroy()

    fields, at = [], 0
    for name, (offset, kind) in sorted(places.items(), key=lambda item: item[1][0]):
        _require(offset >= at, name)
        fields += [(f"_before_{name}", ctypes.c_char * (offset - at)), (name, kind)]
        at = offset + sizeof(kind)
    return type("Members", (ctypes.Structure,), {"_fields_": fields})


def _pointers(
    snes: PETSc.SNES, function: PETSc.Vec, lower: PETSc.Vec, upper: PETSc.Vec
) -> dict[str, tuple[int, Any]]:
    snes.setFunction(lambda *_: None, function)
    lower.set(PETSc.NINFINITY)
    upper.set(PETSc.INFINITY)
    snes.setVariableBounds(lower, upper)
    # Any functions that a SNES does not hold will do as markers, since this one never runs.
    hook, test, bounds, monitor = map(capi.address, ("VecSum", "VecMax", "VecMin", "VecAbs"))
    capi.call("SNESMonitorSet", snes, c_void_p(monitor), None, None)
    capi.call("SNESSetUpdate", snes, c_void_p(hook))
    capi.call("SNESSetConvergenceTest", snes, c_void_p(test), None, None)
    capi.call("SNESVISetComputeVariableBounds", snes, c_void_p(bounds))
    matrices = [PETSc.Mat().create(PETSc.COMM_SELF) for _ in range(2)]
    capi.call("SNESSetJacobian", snes, *matrices, None, None)
    markers = {
        "operator": matrices[0].handle,
        "matrix": matrices[1].handle,
        "update_hook": hook,
        "monitor": monitor,  # the first
        "convergence_test": test,
        "bounds_callback": bounds,
        "function": function.handle,
        "lower": lower.handle,
        "upper": upper.handle,
    }
    for matrix in matrices:
        matrix.destroy()
    return {name: (_first(snes, 0, c_void_p, value), c_void_p) for name, value in markers.items()}


def _first(owner: PETSc.Object, start: int, kind: Any, value: object) -> int:
    for offset in range(start, 1024 * _WORD, sizeof(kind)):
        if kind.from_address(owner.handle + offset).value == value:
            return offset
    raise Unsupported("a pointer")


def _uses_ksp(snes: PETSc.SNES, offset: int) -> int:
    """It has neither getter nor setter, but PETSc's own types set it."""
    for native, uses in (("anderson", False), ("newtonls", True), ("nrichardson", False)):
        snes.setType(native)
        _require(c_bool.from_address(snes.handle + offset).value == uses, "uses_ksp")
    return offset


def _dm_is_automatic(snes: PETSc.SNES, header: int) -> int:
    """The flag follows the pointer to the DM."""
    dm = snes.getDM()
    offset = _first(snes, header, c_void_p, dm.handle) + _WORD
    flag = c_bool.from_address(snes.handle + offset)
    was_set = flag.value
    snes.setDM(dm)
    _require(was_set and not flag.value, "dm_is_automatic")
    return offset


def _by_getter(snes: PETSc.SNES, header: int, end: int, kind: Any, name: str, *others: int) -> int:
    """Ask a copy of the SNES in which every word is different, and see which one comes back."""
    copy = np.arange(end // 4, dtype=np.int32) + 0x3F800001  # each a finite number as any type
    ctypes.memmove(copy.ctypes.data, snes.handle, header)
    answer = kind(capi.get(name, c_void_p(copy.ctypes.data), kind, *others))
    offset = copy.tobytes().find(bytes(answer), header)
    _require(offset > 0 and offset % sizeof(kind) == 0, name)
    member = kind.from_address(snes.handle + offset)
    for value in (12345, member.value):
        member.value = value
        _require(capi.get(name, snes, kind, *others) == value, name)
    return offset


def _by_setter(owner: PETSc.Object, end: int, name: str, *arguments: Any, width: int = 1) -> int:
    """The one member of that width that the setter changes."""
    before = ctypes.string_at(owner.handle, end)
    capi.call(name, owner, *arguments)
    after = ctypes.string_at(owner.handle, end)
    changed = {at - at % width for at in range(end) if after[at] != before[at]}
    _require(len(changed) == 1, name)
    return changed.pop()


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise Unsupported(what)
