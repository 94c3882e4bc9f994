"""Where M may have entries, by the DM or the program's matrix, and PETSc's colours for that."""

from __future__ import annotations

import ctypes
from ctypes import byref, c_int, c_void_p
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import capi, matrices, private
from .._space.entries import Array

_GLOBAL_COLOURING, _LEXICAL_WEIGHTS, _USE_POINTER = map(c_int, (0, 1, 2))  # in PETSc's enums


class Shape(NamedTuple):
    """What the price of M depends on."""

    colours: int = 5
    entries: float = 5.0  # in a row
    dimension: int = 2

    @property
    def vectors(self) -> int:
        """About the most memory that M and its multigrid take, as so many vectors."""
        return round(40 + self.colours + 12 * self.entries)


class Pattern(NamedTuple):
    """This rank's rows in compressed form, each with its diagonal entry.

    No row has two entries whose columns are of one colour.
    """

    source: str
    starts: Array
    columns: Array
    colours: Array  # of this rank's columns
    shape: Shape


def dm_of(snes: Any, x: PETSc.Vec) -> Any:
    """That of the SNES, or else of the Vec. A shell may hand out the program's own matrix."""
    handles = capi.get("SNESGetDM", snes), capi.get("VecGetDM", x)
    dms = (capi.wrap(handle) for handle in handles if handle)
    return next((dm for dm in dms if dm.getType() not in (None, "shell")), None)


def expected_shape(dm: Any, block: int = 1) -> Shape:
    """Without the cost of a pattern. Only a DMDA tells; any other is taken for a cheap one."""
    if dm is None or dm.getType() != "da":
        return Shape(5 * block, 5 * block)
    dimension, width = dm.getDim(), dm.getStencilWidth()
    box = (2 * width + 1) ** dimension
    is_star = dm.getStencilType() == dm.StencilType.STAR
    points = 2 * width * dimension + 1 if is_star else box
    colours = points if points == 5 else box
    extended = sum(size > 2 * width + 1 for size in dm.getSizes())
    return Shape(colours * dm.getDof(), points * dm.getDof(), extended)


def from_dm(dm: Any, x: PETSc.Vec) -> Pattern | None:
    if dm is None:
        return None
    matrix = dm.createMat()
    try:
        if not _shows_pattern(matrix, x):
            return None
        return _from_grid(dm, matrix) or _from_graph("the DM", matrix, expected_shape(dm))
    finally:
        matrix.destroy()


def from_program(snes: Any, x: PETSc.Vec) -> Pattern | None:
    """Only a matrix that has been assembled knows its pattern. It is read, and not changed."""
    if not private.members(snes).matrix:
        return None
    matrix = snes.getJacobian()[1]
    if not _shows_pattern(matrix, x):
        return None
    return _from_graph("the program's matrix", matrix, Shape())


def _shows_pattern(matrix: Any, x: PETSc.Vec) -> bool:
    kind = matrix.getType()
    if not (kind and matrix.assembled and matrices.holds_entries(matrix)) or "dense" in kind:
        return False
    fits = np.array_equal(matrix.getOwnershipRanges(), x.getOwnershipRanges())
    return fits and matrices.nonzeros(matrix) >= x.getSize()


def _from_grid(dm: Any, matrix: Any) -> Pattern | None:
    """A DMDA's own colours. On most periodic grids they are wrong, and PETSc 3.18 crashes."""
    if dm.getType() != "da" or not matrix.getType().startswith(("seqaij", "mpiaij")):
        return None
    if dm.BoundaryType.PERIODIC in dm.getBoundaryType():
        return None
    starts, columns, _ = matrix.getValuesCSR()
    rows = np.repeat(np.arange(*matrix.getOwnershipRange(), dtype=columns.dtype), np.diff(starts))
    if dm.getComm().tompi4py().allreduce(np.count_nonzero(rows == columns)) < matrix.getSize()[0]:
        return None  # DMDASetBlockFills has left out a diagonal entry
    colouring = c_void_p()
    capi.call("DMCreateColoring", dm, _GLOBAL_COLOURING, byref(colouring))
    colours, count = _take_colours(colouring, matrix)
    return Pattern("the DM", starts, columns, colours, expected_shape(dm)._replace(colours=count))


def _from_graph(source: str, matrix: Any, expected: Shape) -> Pattern:
    """The greedy colouring takes the pattern to be symmetric, so it is made so."""
    graph, transposed = matrix.convert("aij", PETSc.Mat()), PETSc.Mat()
    try:
        graph.zeroEntries()
        graph.setOption(graph.Option.NEW_NONZERO_LOCATION_ERR, False)
        graph.setOption(graph.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        graph.shift(1)
        graph.axpy(1, graph.transpose(transposed))
        colours, count = _take_colours(_colour_greedily(graph), graph)
        starts, columns, _ = graph.getValuesCSR()
        entries = matrices.nonzeros(graph) / graph.getSize()[0]
    finally:
        graph.destroy()
        transposed.destroy()
    return Pattern(source, starts, columns, colours, Shape(count, entries, expected.dimension))


def _colour_greedily(graph: Any) -> c_void_p:
    method, colouring = c_void_p(), c_void_p()
    capi.call("MatColoringCreate", graph, byref(method))
    try:
        capi.call("MatColoringSetType", method, b"greedy")
        capi.call("MatColoringSetDistance", method, capi.Int(2))
        capi.call("MatColoringSetWeightType", method, _LEXICAL_WEIGHTS)
        capi.call("MatColoringApply", method, byref(colouring))
    finally:
        capi.call("MatColoringDestroy", byref(method))
    return colouring


def _take_colours(colouring: c_void_p, matrix: Any) -> tuple[Array, int]:
    """Those of this rank's columns, and their number on all ranks. Destroys the ISColoring."""
    first, end = matrix.getOwnershipRange()
    colours = np.zeros(end - first, np.int32)
    count, sets = capi.Int(), ctypes.POINTER(c_void_p)()
    capi.call("ISColoringGetIS", colouring, _USE_POINTER, byref(count), byref(sets))
    for colour in range(count.value):
        columns = capi.wrap(sets[colour])
        colours[columns.getIndices() - first] = colour
        columns.destroy()  # our reference alone
    capi.call("ISColoringDestroy", byref(colouring))
    return colours, count.value
