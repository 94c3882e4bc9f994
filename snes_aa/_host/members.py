"""The members of a SNES that a native type reads or writes directly.

No layout is assumed. Each member is looked for on a scratch SNES, by its getter or its setter,
and its place is proved before it is trusted.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
from collections.abc import Iterator
from ctypes import c_bool, c_int, c_void_p, sizeof
from typing import Any

import numpy as np
from petsc4py import PETSc

from . import capi
from .capi import Int, Real

_WORD = sizeof(c_void_p)
SCRATCH = "snes_aa_scratch_"  # the prefix of a SNES that only serves to prove something

# By name: the type, the getter, and how many results that has before and after this one.
_WITH_GETTERS: dict[str, tuple[Any, ...]] = {
    "linear_iterations": (Int, "SNESGetLinearSolveIterations", 0, 0),
    "linear_failures": (Int, "SNESGetLinearSolveFailures", 0, 0),
    "step_failures": (Int, "SNESGetNonlinearStepFailures", 0, 0),
    # Under -snes_error_if_not_converged, PETSc 3.20 to 3.25 let its setter write only success.
    "reason": (c_int, "SNESGetConvergedReason", 0, 0),
    "evaluations": (Int, "SNESGetNumberFunctionEvals", 0, 0),
    "norm": (Real, "SNESGetFunctionNorm", 0, 0),
    "iteration": (Int, "SNESGetIterationNumber", 0, 0),
    "lag": (Int, "SNESGetLagJacobian", 0, 0),
    "pc_lag": (Int, "SNESGetLagPreconditioner", 0, 0),
    "x_norm": (Real, "SNESGetSolutionNorm", 0, 0),
    "step_norm": (Real, "SNESGetUpdateNorm", 0, 0),
    # Their setter would stop a later type on PETSc 3.18 from giving its own defaults.
    "stol": (Real, "SNESGetTolerances", 2, 2),
    "max_it": (Int, "SNESGetTolerances", 3, 1),
    "max_funcs": (Int, "SNESGetTolerances", 4, 0),
}


def of(snes: PETSc.SNES) -> Any:
    """A live view of that SNES's members."""
    return _view().from_address(snes.handle)


def destroy_bounds(snes: PETSc.SNES) -> None:
    """As PETSc's types for bounds do. SNESDestroy does not."""
    for member in (_view().lower, _view().upper):
        capi.call("VecDestroy", c_void_p(snes.handle + member.offset))
    of(snes).has_bounds = False


@contextlib.contextmanager
def lend(view: Any, **values: Any) -> Iterator[None]:
    """Give members other values for a while."""
    own = {name: getattr(view, name) for name in values}
    for name, value in values.items():
        setattr(view, name, value)
    try:
        yield
    finally:
        for name, value in own.items():
            setattr(view, name, value)


def header_size() -> int:
    """Of the part of a SNES that a getter may check."""
    return int(_view().convergence_test.offset)


@functools.cache
def _view() -> Any:
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    vecs = [PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF) for _ in range(4)]
    places = _pointers(snes, *vecs[:3])
    header, end = places["convergence_test"][0], places["upper"][0] + _WORD
    places["solve"] = header + 3 * _WORD, c_void_p  # `newtonls` proves this one
    places["set_up"] = header + 2 * _WORD, c_void_p  # and this one
    places["has_bounds"] = first(snes, end, c_bool, True), c_bool
    places["on_bound_within"] = _on_bound_within(snes, places["lower"][0]), Real
    places["uses_ksp"] = _uses_ksp(snes, places["line_search"][0] + _WORD), c_bool
    places["dm_is_automatic"] = _dm_is_automatic(snes, header), c_bool
    for name, (kind, *getter) in _WITH_GETTERS.items():
        places[name] = _by_getter(snes, header, end, kind, *getter), kind
    for name, *setter in (
        ("has_initial_function", "SNESSetInitialFunction", vecs[3]),
        ("domain_error", "SNESSetFunctionDomainError"),
        ("jacobian_domain_error", "SNESSetJacobianDomainError"),
        ("raises", "SNESSetErrorIfNotConverged", c_int(1)),
    ):
        places[name] = _by_setter(snes, end, *setter), c_bool
    for name in ("lower", "upper"):
        capi.call("VecDestroy", c_void_p(snes.handle + places[name][0]))
    for scratch in (snes, *vecs):
        scratch.destroy()

    fields, at = [], 0
    for name, (offset, kind) in sorted(places.items(), key=lambda item: item[1][0]):
        require(offset >= at, name)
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
        "line_search": capi.get("SNESGetLineSearch", snes),
    }
    for matrix in matrices:
        matrix.destroy()
    return {name: (first(snes, 0, c_void_p, value), c_void_p) for name, value in markers.items()}


def first(owner: PETSc.Object, start: int, kind: Any, value: object) -> int:
    for offset in range(start, 1024 * _WORD, sizeof(kind)):
        if kind.from_address(owner.handle + offset).value == value:
            return offset
    raise _unsupported("a pointer")


def _uses_ksp(snes: PETSc.SNES, offset: int) -> int:
    """It has neither getter nor setter, but PETSc's own types set it."""
    for native, uses in (("anderson", False), ("newtonls", True), ("nrichardson", False)):
        snes.setType(native)
        require(c_bool.from_address(snes.handle + offset).value == uses, "uses_ksp")
    return offset


def _on_bound_within(snes: PETSc.SNES, lower: int) -> int:
    """The tolerance precedes the bounds, and is known by its default."""
    offset = first(snes, lower - _WORD, Real, Real(1e-8).value)
    require(offset < lower, "on_bound_within")
    return offset


def _dm_is_automatic(snes: PETSc.SNES, header: int) -> int:
    """The flag follows the pointer to the DM."""
    dm = snes.getDM()
    offset = first(snes, header, c_void_p, dm.handle) + _WORD
    flag = c_bool.from_address(snes.handle + offset)
    was_set = flag.value
    snes.setDM(dm)
    require(was_set and not flag.value, "dm_is_automatic")
    return offset


def _by_getter(snes: PETSc.SNES, header: int, end: int, kind: Any, name: str, *others: int) -> int:
    """Ask a copy of the SNES in which every word is different, and see which one comes back."""
    copy = np.arange(end // 4, dtype=np.int32) + 0x3F800001  # each a finite number as any type
    ctypes.memmove(copy.ctypes.data, snes.handle, header)
    answer = kind(capi.get(name, c_void_p(copy.ctypes.data), kind, *others))
    offset = copy.tobytes().find(bytes(answer), header)
    require(offset > 0 and offset % sizeof(kind) == 0, name)
    member = kind.from_address(snes.handle + offset)
    for value in (12345, member.value):
        member.value = value
        require(capi.get(name, snes, kind, *others) == value, name)
    return offset


def _by_setter(snes: PETSc.SNES, end: int, name: str, *arguments: Any) -> int:
    """A flag is the one byte that its setter changes."""
    before = ctypes.string_at(snes.handle, end)
    capi.call(name, snes, *arguments)
    changed = [
        at for at, byte in enumerate(ctypes.string_at(snes.handle, end)) if byte != before[at]
    ]
    require(len(changed) == 1, name)
    return changed[0]


def require(holds: bool, what: str) -> None:
    if not holds:
        raise _unsupported(what)


def _unsupported(what: str) -> Exception:
    version = "{}.{}".format(*PETSc.Sys.getVersion())
    return RuntimeError(f"snes_aa does not support PETSc {version}: it cannot locate {what}")
