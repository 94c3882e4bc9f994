"""M as one object: it is built at a point, applied to Vecs, and kept from solve to solve."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, Callable

import numpy as np
from petsc4py import PETSc

from .._host.vectors import leaves
from .._space.entries import Array, read, write
from . import pattern as patterns
from .assembly import Entries, assemble
from .differences import LONG, SHORT, Differences, Unusable
from .pattern import Pattern, Shape
from .probes import from_probes
from .solver import Solver, quietly

# The types of a Vec on a GPU, and of the matrices that multiply it there.
_ON_DEVICE = {
    "cuda": "aijcusparse",
    "hip": "aijhipsparse",
    "kokkos": "aijkokkos",
    "viennacl": "aijviennacl",
}


def device_matrix_type(vec_type: str) -> str | None:
    return next((kind for name, kind in _ON_DEVICE.items() if vec_type.endswith(name)), None)


class ColouredMatrix:
    """It never calls the program's Jacobian, and leaves the SNES's KSP and matrices alone."""

    def __init__(self, snes: Any, x: PETSc.Vec) -> None:
        self._dm = patterns.dm_of(snes, x)
        self._solver = Solver(f"{snes.getOptionsPrefix() or ''}snes_aa_", self._dm)
        self._declared: Pattern | None = None
        self._source = ""
        self._length = SHORT  # of the differences, until F proves noisy
        self._vecs: list[Any] = []  # W, a right-hand side, a solution, and the null space
        self.device_type = device_matrix_type(x.getType())
        self.shape = patterns.expected_shape(self._dm, x.getBlockSize())
        self.has_contact = False  # whether bounds held any entry where it was built
        self.builds = self.evaluations = 0

    @property
    def exists(self) -> bool:
        return self._solver.ksp is not None

    @property
    def weights(self) -> Any:
        """The inverse of the diagonal, wherever that is not 0."""
        return self._vecs[0]

    def build(self, snes: Any, differences: Differences, pays: Callable[[Shape], bool]) -> bool:
        """Raises `Unusable`, or returns False if the pattern shows that M does not pay yet."""
        self.discard()
        try:
            entries = self._assemble(snes, differences, pays)
        finally:
            differences.restore()
            self.evaluations += differences.count
        if entries is not None:
            self.builds += 1
            self.has_contact = bool(differences.sum(differences.held()))
            self._set_up(entries, differences)
        return self.exists

    def _assemble(
        self, snes: Any, differences: Differences, pays: Callable[[Shape], bool]
    ) -> Entries | None:
        complaint = "no pattern was found"
        for pattern in self._patterns(snes, differences):
            self._source, self.shape = pattern.source, pattern.shape
            if not pays(pattern.shape):
                return None
            entries = assemble(differences, pattern, self._length)
            if not entries and self._length == SHORT and differences.is_noisy():
                self._length = LONG
                entries = assemble(differences, pattern, LONG)
            if entries:
                return entries
            complaint = f"the pattern from {pattern.source} does not explain F"
        raise Unusable(complaint)

    def _patterns(self, snes: Any, differences: Differences) -> Iterator[Pattern]:
        """Probes are made anew each time, since an entry that was 0 may have come to life."""
        with contextlib.suppress(PETSc.Error), quietly():
            self._declared = self._declared or patterns.from_dm(self._dm, differences.x)
        with contextlib.suppress(PETSc.Error), quietly():
            self._declared = self._declared or patterns.from_program(snes, differences.x)
        if self._declared:
            yield self._declared
        if probed := from_probes(differences):
            yield probed

    def _set_up(self, entries: Entries, differences: Differences) -> None:
        x = differences.x
        matrix: Any = PETSc.Mat()
        csr = entries.starts, entries.columns, entries.values
        matrix.createAIJ((x.getSizes(),) * 2, x.getBlockSize(), csr=csr, comm=x.getComm())
        if self.device_type:
            matrix.convert(self.device_type)

        def as_vec(values: Array) -> PETSc.Vec:
            vec = matrix.createVecRight()
            write(vec, values)
            return vec

        self._vecs = [as_vec(entries.weights), *matrix.createVecs()]
        for field in entries.free_fields:
            own = differences.labels == field
            self._vecs.append(as_vec(own / np.sqrt(differences.sum(own))))
        self._solver.set_matrix(matrix, self.shape, entries.has_diagonal, bool(entries.free_fields))

    def solve(self, right: PETSc.Vec, out: PETSc.Vec) -> None:
        """out ≈ M⁻¹·right. Raises `Unusable` if no PC is left that can do that."""
        weights, weighted, solution, *null_space = self._vecs
        _copy(right, weighted)
        weighted.pointwiseMult(weights, weighted)
        self._solver.solve(weighted, solution)
        for constant in null_space:
            solution.axpy(-solution.dot(constant), constant)
        _copy(solution, out)

    def mismatch(self, differences: Differences, step: PETSc.Vec) -> float:
        """Between M and the slope of F along a step, relative to M. It costs one evaluation."""
        weights, product, shortened = self._vecs[:3]
        short = differences.along(read(step))
        try:
            observed = differences.response(short) * read(weights)
        finally:
            differences.restore()
            self.evaluations += differences.count
        write(shortened, short)
        self._solver.ksp.getOperators()[0].mult(shortened, product)
        return differences.norm(observed - read(product)) / (product.norm() or np.nan)

    def describe(self) -> list[str]:
        solver, colours = self._solver, self.shape.colours
        made = f"  pattern from {self._source}, colours: {colours}, PC: {solver.name or 'none'}"
        cost = (
            f"  so far {self.builds} built, for {self.evaluations} evaluations; "
            f"{solver.iterations} linear iterations"
        )
        return [made] * bool(self._source) + [cost] * bool(self.evaluations)

    def destroy(self) -> None:
        self.discard()
        if self._dm is not None:
            self._dm.destroy()  # our reference alone

    def discard(self) -> None:
        """Free all but the pattern."""
        self._solver.destroy()
        for vec in self._vecs:
            vec.destroy()
        self._vecs = []


def _copy(source: Any, target: Any) -> None:
    """One of them is plain, and the other may be a nest, whose leaves follow each other in it."""
    is_source = source.getType() == "nest"
    if not (is_source or target.getType() == "nest"):
        source.copy(target)
        return
    nest, plain = (source, target) if is_source else (target, source)
    first = plain.getOwnershipRange()[0]
    for leaf in leaves(nest):
        places = PETSc.IS().createStride(leaf.getLocalSize(), first, 1, comm=plain.getComm())
        part = plain.getSubVector(places)
        PETSc.Vec.copy(*((leaf, part) if is_source else (part, leaf)))
        plain.restoreSubVector(places, part)
        places.destroy()
        first += leaf.getLocalSize()
    target.stateIncrease()
