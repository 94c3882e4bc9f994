"""Our own KSP for M, and the PCs that it tries in turn."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import capi
from .differences import Unusable
from .pattern import Shape
from .price import BACK_OFF

_RTOL, _MAX_IT = 0.1, 20  # one bare cycle gets stuck on flows
_FLOPS = 0.4  # plain iterations, times the unknowns, that LU takes for the cube of its bandwidth
_PATIENCE = 30  # plain iterations for each point along the grid, which is ten times a good solve
# The square of the bandwidth over the unknowns, up to which the factors take under 1000 vectors.
_MOST_FILL, _NARROW = 32, 1000  # a narrow band always fits


class Candidate(NamedTuple):
    name: str
    options: dict[str, Any]  # that it takes unless the user has given them


def _hypre(shape: Shape, block: int, is_singular: bool) -> Candidate:
    options = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4}
    if shape.dimension > 2:  # coarse grids would fill up
        options["agg_nl"] = 1
    if block == 1:  # half the sweeps do for one field, but not for a flow
        options.update(relax_type_down="SOR/Jacobi", relax_type_up="backward-SOR/Jacobi")
    if is_singular:
        options["relax_type_coarse"] = "symmetric-SOR/Jacobi"
    named = {f"pc_hypre_boomeramg_{name}": value for name, value in options.items()}
    return Candidate("hypre", {"pc_type": "hypre", **named})


def _gamg(on_host: bool, is_singular: bool) -> Candidate:
    """Its default smoother, Chebyshev's, fails on convection. SOR runs only on the host."""
    smoother: dict[str, Any] = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
    if not on_host:
        smoother.update(ksp_max_it=2, ksp_richardson_scale=0.7, pc_type="jacobi")
    options = {f"mg_levels_{name}": value for name, value in smoother.items()}
    if is_singular:
        options["mg_coarse_pc_type"] = "sor"
    return Candidate("gamg", {"pc_type": "gamg", **options})


def _lu(ranks: int, has_diagonal: bool) -> Candidate:
    """PETSc's own is the fastest, but is serial and does not pivot."""
    packages = ("mumps", "superlu_dist") if ranks > 1 else ("umfpack", "mumps", "superlu")
    package = next(filter(PETSc.Sys.hasExternalPackage, packages), None)
    if package and (ranks > 1 or not has_diagonal):
        options = {"pc_factor_mat_solver_type": package, "mat_mumps_icntl_14": 100}
        return Candidate("lu", {"pc_type": "lu", **options})
    inner = "redundant_" if ranks > 1 else ""
    options = {f"{inner}pc_factor_shift_type": "nonzero", f"{inner}pc_type": "lu"}
    return Candidate("lu", {"pc_type": "redundant", **options})


def _bandwidth(matrix: Any) -> float:
    """As it is, or reordered. It measures the largest separator, whose block LU fills up."""
    block, bandwidth = matrix.getDiagonalBlock(), 0
    if block.getSize()[0]:
        order, same = block.getOrdering("rcm")
        starts, columns, _ = block.getValuesCSR()
        bandwidth = min(
            int(abs(np.repeat(places, np.diff(starts)) - places[columns]).max())
            for places in (np.arange(len(starts) - 1), np.argsort(order.getIndices()))
        )
        order.destroy()
        same.destroy()
    return math.sqrt(matrix.getComm().tompi4py().allreduce(bandwidth**2))


class Solver:
    """A PC that has missed is not tried again. One that the user names is never replaced."""

    def __init__(self, prefix: str, dm: Any) -> None:
        self._prefix, self._dm = prefix, dm
        self._missed: set[str] = set()
        self._candidates: Iterator[Candidate] = iter(())
        self._matrix: Any = None
        self.ksp: Any = None
        self.name = ""
        self.iterations = self._refusals = 0

    def set_matrix(self, matrix: Any, shape: Shape, has_diagonal: bool, is_singular: bool) -> None:
        """It becomes the solver's, to be destroyed with it."""
        self.destroy()
        self._matrix = matrix
        self._candidates = self._in_turn(shape, has_diagonal, is_singular)
        self._set_up_next()

    def _in_turn(self, shape: Shape, has_diagonal: bool, is_singular: bool) -> Iterator[Candidate]:
        matrix, named = self._matrix, PETSc.Options(self._prefix).getString("pc_type", "")
        on_host = matrix.getType() in ("seqaij", "mpiaij")
        hypre = _hypre(shape, matrix.getBlockSize(), is_singular)
        gamg = _gamg(on_host, is_singular)
        lu = _lu(matrix.getComm().size, has_diagonal)
        if named:
            known = {candidate.name: candidate for candidate in (hypre, gamg, lu)}
            yield known.get(named, Candidate(named, {"pc_mg_galerkin": "both"}))
            return
        is_real = np.dtype(PETSc.ScalarType).kind == "f"
        if has_diagonal and shape.dimension > 1:  # on a line nothing is faster than LU
            yield hypre if on_host and is_real and PETSc.Sys.hasExternalPackage("hypre") else gamg
        if self._can_afford_lu(shape):
            yield lu

    def _can_afford_lu(self, shape: Shape) -> bool:
        """Each refusal shows that plain steps have gone on for longer, and so allows more."""
        width, size = _bandwidth(self._matrix), self._matrix.getSize()[0]
        if width > _NARROW and width**2 > _MOST_FILL * size:
            return False
        allowed = _PATIENCE * size ** (1 / max(shape.dimension, 1)) * BACK_OFF**self._refusals
        is_affordable = _FLOPS * width**3 / size <= allowed
        self._refusals += not is_affordable
        return bool(is_affordable)

    def _set_up_next(self) -> None:
        for candidate in self._candidates:
            if candidate.name in self._missed:
                continue
            self.name = candidate.name
            with _defaults(self._prefix, candidate.options):
                self._create_ksp()
                with contextlib.suppress(PETSc.Error), quietly():
                    self.ksp.setUp()
                    self.ksp.setUpOnBlocks()
                    return
            self._missed.add(self.name)
        self._missed.clear()  # a matrix from another point may be easier
        raise Unusable(f"{self.name} cannot solve with it" if self.name else "no PC can afford it")

    def _create_ksp(self) -> None:
        """A mistake in the user's options is raised from here."""
        if self.ksp is not None:
            self.ksp.destroy()
        ksp = self.ksp = PETSc.KSP().create(self._matrix.getComm())
        ksp.setOptionsPrefix(self._prefix)
        ksp.setOperators(self._matrix)
        ksp.setType("fgmres")
        ksp.setTolerances(rtol=_RTOL, atol=0, max_it=_MAX_IT)
        if self.name == "mg" and self._dm is not None:
            ksp.getPC().setDM(self._dm)
        ksp.setFromOptions()

    def solve(self, right: PETSc.Vec, out: PETSc.Vec) -> None:
        while not self._converges(right, out):
            self._missed.add(self.name)
            self._set_up_next()

    def _converges(self, right: PETSc.Vec, out: PETSc.Vec) -> bool:
        with contextlib.suppress(PETSc.Error), quietly():
            self.ksp.solve(right, out)
            self.iterations += self.ksp.getIterationNumber()
            return bool(self.ksp.getConvergedReason() > 0)
        return False

    def destroy(self) -> None:
        for made in (self.ksp, self._matrix):
            if made is not None:
                made.destroy()
        self.ksp = self._matrix = None


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """PETSc's errors are still raised, but a C program's handler does not print them."""
    capi.silence_errors()
    try:
        yield
    finally:
        capi.call("PetscPopErrorHandler")


@contextlib.contextmanager
def _defaults(prefix: str, options: dict[str, Any]) -> Iterator[None]:
    """Many settings of a PC can only be made through the options database."""
    database = PETSc.Options(prefix)
    added = [name for name in options if not database.hasName(name)]
    for name in added:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in added:
            del database[name]
