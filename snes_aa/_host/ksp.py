"""What the program has done to the SNES's KSP, and how its PC is kept."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from ctypes import POINTER, byref, c_int, c_void_p
from typing import Any

from petsc4py import PETSc

from . import capi, compat, private

# These only approach J⁻¹F. Any other type may shape the step, as by a trust radius or deflation.
_SOLVERS = (
    "preonly none richardson chebyshev cg cr fcg minres symmlq groppcg pipecg pipecr gcr gmres "
    "fgmres lgmres dgmres pgmres pipefgmres bicg bcgs bcgsl fbcgs fbcgsr ibcgs cgs tfqmr"
)
_UNSET = c_int(-1)  # PC_SIDE_DEFAULT and KSP_NORM_DEFAULT
_REASONS = PETSc.KSP.ConvergedReason
_SOLVED = (
    _REASONS.CONVERGED_RTOL,
    _REASONS.CONVERGED_ATOL,
    _REASONS.CONVERGED_ITS,
    _REASONS.CONVERGED_HAPPY_BREAKDOWN,
)


def is_known(ksp: Any) -> bool:
    """Whether it is a plain linear solver, with nothing of the program's around or inside it."""
    tests = capi.address("KSPConvergedDefault"), capi.address("KSPConvergedSkip")
    return (
        (ksp.getType() or "gmres") in _SOLVERS.split()
        and capi.get("KSPGetConvergenceTest", ksp, after=2) in tests
        and not (private.has_hooks(ksp) or compat.scales_matrix(ksp))
        and not _acts_on_solves(ksp.getPC())
    )


def _acts_on_solves(pc: Any) -> bool:
    if pc.getType() == "python":  # petsc4py has hooks in place whether or not they are used
        return any(getattr(pc.getPythonContext(), name, None) for name in ("preSolve", "postSolve"))
    return pc.getType() == "lmvm" or private.has_hooks(pc)


def has_cut_short(ksp: Any) -> bool:
    """Whether its last solve was content with less than a solution, as at a trust radius."""
    reason = ksp.getConvergedReason()
    return reason > 0 and reason not in _SOLVED


def is_default_gmres(ksp: Any) -> bool:
    """Whether it is GMRES with the PC on the left, and tests the preconditioned residual."""
    return bool(ksp.getType() == "gmres" and ksp.getNormType() == ksp.NormType.PRECONDITIONED)


@contextlib.contextmanager
def preconditioned_on_the_right(ksp: Any) -> Iterator[None]:
    """For a default GMRES. Its side and norm are left unset, so that a later type has its own."""
    ksp.setPCSide(PETSc.PC.Side.RIGHT)
    ksp.setNormType(ksp.NormType.UNPRECONDITIONED)
    try:
        yield
    finally:
        capi.call("KSPSetPCSide", ksp, _UNSET)
        capi.call("KSPSetNormType", ksp, _UNSET)


def set_up_pc(ksp: Any) -> None:
    """The KSP itself must wait for its first solve, whose Vecs may be nested or have ghosts.

    So a KSP with no Vecs stands in. Without one, PETSc takes an inner solve that is meant to stop
    early for a failure.
    """
    if not ksp.getType():
        ksp.setType("gmres")  # as its own set-up would
    stand_in = PETSc.KSP().create(ksp.getComm())
    try:
        stand_in.setType("preonly")
        stand_in.setPC(ksp.getPC())
        raises = capi.flag("KSPGetErrorIfNotConverged", ksp)
        capi.call("KSPSetErrorIfNotConverged", stand_in, c_int(raises))
        stand_in.setUp()
    finally:
        stand_in.destroy()
    ksp.setUpOnBlocks()
    working_pc(ksp).setUp()


def working_pc(ksp: Any) -> Any:
    """Inside `redundant`, the factorization has a KSP of its own, and sets itself up."""
    pc = ksp.getPC()
    if pc.getType() != "redundant":
        return pc
    return capi.wrap(capi.get("PCRedundantGetKSP", pc)).getPC()


def has_telling_factors(ksp: Any) -> bool:
    """Whether they hold a result for the program: an inertia, null pivots or a determinant."""
    pc = working_pc(ksp)
    if pc.getType() == "cholesky":
        is_set, is_definite = c_int(), c_int()
        capi.call("MatIsSPDKnown", pc.getOperators()[1], byref(is_set), byref(is_definite))
        return not (is_set.value and is_definite.value)
    is_mumps = pc.getType() == "lu" and pc.getFactorSolverType() == "mumps"
    return is_mumps and any(map(pc.getFactorMatrix().getMumpsIcntl, (24, 33)))


def reuse_pc(pc: Any, reuses: bool) -> None:
    """Inner solvers that share the matrix would otherwise renew themselves, or never."""
    pc.setReusePreconditioner(reuses)
    kind, inner = pc.getType(), []
    if kind == "redundant":
        inner = [capi.wrap(capi.get("PCRedundantGetKSP", pc)).getPC()]
    elif kind == "composite":
        inner = list(
            map(pc.getCompositePC, range(capi.get("PCCompositeGetNumberPC", pc, capi.Int)))
        )
    elif kind == "bjacobi" and not reuses:  # it hands the flag down when it is applied
        count, blocks = capi.Int(), POINTER(c_void_p)()
        capi.call("PCBJacobiGetSubKSP", pc, byref(count), None, byref(blocks))
        inner = [capi.wrap(block).getPC() for block in blocks[: min(count.value, 1)]]
    for each in inner:
        reuse_pc(each, reuses)
