"""Undoes the read locks that PETSc leaves on Vecs when a callback raises through it."""

from __future__ import annotations

import inspect
import traceback
from types import FrameType

from petsc4py import PETSc

from . import capi


def unlock(*vecs: PETSc.Vec) -> None:
    if hasattr(capi.library, "VecLockGet"):  # older optimized builds have no locks
        for vec in vecs:
            for _ in range(capi.get("VecLockGet", vec, capi.Int)):
                capi.call("VecLockReadPop", vec)


def unlock_argument(error: BaseException) -> None:
    """Unlock the point that the callback was given.

    Under colouring, -snes_mf or an NPC, that is a work Vec for which PETSc has no getter.
    """
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if _is_the_users(frame):
            names, rest, _, values = inspect.getargvalues(frame)
            arguments = [*map(values.get, names), *values.get(rest or "", ())]
            unlock(*[vec for vec in arguments if isinstance(vec, PETSc.Vec) and vec][:1])
            return


def _is_the_users(frame: FrameType) -> bool:
    """A petsc4py built for the limited API has frames that belong to no module."""
    is_compiled = frame.f_code.co_filename.endswith((".pyx", ".pxi"))
    return not (is_compiled or frame.f_globals.get("__name__", "").startswith("snes_aa."))


def discard_work_vectors(snes: PETSc.SNES) -> None:
    """Discard those of the colouring and the KSP, here and in an NPC, but keep the PC."""
    matrix = snes.getJacobian()[1]
    for name in ("SNESMatFDColoring", "TSMatFDColoring") if matrix else ():
        matrix.compose(name, None)
    ksp = snes.getKSP()
    if ksp.getType():
        pc, stand_in = ksp.getPC(), PETSc.PC().create(snes.getComm())
        ksp.setPC(stand_in)
        ksp.reset()
        ksp.setPC(pc)
        stand_in.destroy()
    if snes.hasNPC():
        discard_work_vectors(snes.getNPC())
