"""Five-point finite differences on the interior points of the unit square, with u = 0 around."""

from __future__ import annotations

from typing import Any

import numpy as np

from program import BadInput, PETSc, gather, size_option

Array = np.ndarray[Any, Any]


def sizes_from_options(default: int) -> tuple[int, int]:
    return size_option("da_grid_x", default), size_option("da_grid_y", default)


class GridProblem:
    """F(u) = (stencil·u + reaction(u) − source) / D, where D is the stencil's centre.

    The callbacks take their grid from the SNES, so they also serve refined and coarsened grids.
    """

    rhs = None
    initial_value = 0.0

    def stencil(self, hx: float, hy: float) -> tuple[float, float, float, float, float]:
        """The linear part's weights: centre, west, east, south, north."""
        raise NotImplementedError

    def reaction(self, u: Array) -> Array:
        raise NotImplementedError

    def reaction_derivative(self, u: Array) -> Array:
        raise NotImplementedError

    def source(self, x: Array, y: Array) -> Array | None:
        return None

    def __init__(self, sizes: tuple[int, int], comm: PETSc.Comm = PETSc.COMM_WORLD) -> None:
        ghosted = PETSc.DM.BoundaryType.GHOSTED
        self.da = PETSc.DMDA().create(
            sizes=sizes,
            proc_sizes=_ranks_per_side(sizes, comm.size),
            boundary_type=(ghosted, ghosted),
            stencil_type=PETSc.DMDA.StencilType.STAR,
            stencil_width=1,
            comm=comm,
            setup=False,
        )
        self.da.setFromOptions()
        self.da.setUp()

    def attach(self, snes: PETSc.SNES) -> PETSc.Vec:
        """Give the SNES this problem. Returns the initial guess."""
        snes.setDM(self.da)
        snes.setFunction(self.residual, self.da.createGlobalVec())
        snes.setJacobian(self.jacobian, None)  # the DM makes the matrix, if a solver asks for it
        u = self.da.createGlobalVec()
        u.set(self.initial_value)
        return u

    def residual(self, snes: PETSc.SNES, u: PETSc.Vec, f: PETSc.Vec) -> None:
        da = snes.getDM()
        shape, weights, source = self._coefficients(da)
        local = da.getLocalVec()
        local.zeroEntries()  # the ghosts outside the square are the boundary values
        da.globalToLocal(u, local)
        linear = _apply(weights, local.array_r, shape)
        da.restoreLocalVec(local)
        out = np.multiply(self.reaction(u.array_r), 1 / weights[0], f.array).reshape(shape)
        out += linear
        if source is not None:
            out -= source

    def jacobian(self, snes: PETSc.SNES, u: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat) -> None:
        self.assemble(snes.getDM(), self.reaction_derivative(u.array_r), P)
        if J != P:
            J.assemble()

    def assemble(self, da: PETSc.DMDA, diagonal: Array | float, P: PETSc.Mat) -> None:
        """P = (stencil + diagonal) / D."""
        shape, weights, _ = self._coefficients(da)
        # Ghosts outside the square have the index −1, which PETSc skips.
        columns = np.stack(five_points(da.getLGMap().indices, shape), axis=-1)
        values = np.tile(np.array(weights, PETSc.ScalarType), (P.getLocalSize()[0], 1))
        values[:, 0] += diagonal
        rows = np.arange(0, values.size + 1, 5, dtype=PETSc.IntType)
        P.setValuesCSR(rows, columns.ravel(), values.ravel() / weights[0])
        P.assemble()

    def _coefficients(self, da: PETSc.DMDA) -> Any:
        """This rank's shape, the stencil and source / D, computed once for each grid."""
        if da.getAttr("coefficients") is None:
            x, y = coordinates(da)
            weights = self.stencil(*(1 / (size + 1) for size in da.getSizes()))
            source = self.source(x, y)
            scaled = None if source is None else source / weights[0]
            da.setAttr("coefficients", (x.shape, weights, scaled))
        return da.getAttr("coefficients")

    def gather(self, snes: PETSc.SNES) -> Array:
        """The solution as an array [y, x], on rank 0 only."""
        da, u = snes.getDM(), snes.getSolution()
        natural = da.createNaturalVec()
        da.globalToNatural(u, natural)
        return gather(natural).reshape(-1, da.getSizes()[0])


def coordinates(da: PETSc.DMDA) -> list[Array]:
    """x and y of this rank's points, as arrays [y, x]."""
    ranges = zip(da.getRanges(), da.getSizes())
    return np.meshgrid(*(np.arange(lo + 1, hi + 1) / (size + 1) for (lo, hi), size in ranges))


def _apply(weights: tuple[float, ...], ghosted: Array, shape: tuple[int, int]) -> Array:
    """stencil·u / D. Shifts of the flat array are far quicker than slices of a 2D one."""
    width = shape[1] + 2
    centre, *neighbours = (
        ghosted[width + shift : ghosted.size - width + shift] for shift in (0, -1, 1, -width, width)
    )
    if len(set(weights[1:])) == 1:
        total = neighbours[0] + neighbours[1]
        total += neighbours[2]
        total += neighbours[3]
        total *= weights[1] / weights[0]
        total += centre
    else:
        total = centre.copy()
        for weight, neighbour in zip(weights[1:], neighbours):
            total += weight / weights[0] * neighbour
    return total.reshape(-1, width)[:, 1:-1]


def five_points(ghosted: Array, shape: tuple[int, int]) -> tuple[Array, ...]:
    a = ghosted.reshape(shape[0] + 2, shape[1] + 2)
    return a[1:-1, 1:-1], a[1:-1, :-2], a[1:-1, 2:], a[:-2, 1:-1], a[2:, 1:-1]


def _ranks_per_side(sizes: tuple[int, int], ranks: int) -> tuple[int, int] | None:
    """The split with the shortest cuts that leaves every rank a point."""
    splits = [(p, ranks // p) for p in range(1, ranks + 1) if ranks % p == 0]
    splits = [(px, py) for px, py in splits if px <= sizes[0] and py <= sizes[1]]
    if not splits:
        raise BadInput(
            f"a {sizes[0]}x{sizes[1]} grid is too small for {ranks} ranks: "
            "raise -da_grid_x and -da_grid_y, or use fewer ranks"
        )
    if any(PETSc.Options().hasName(f"da_processors_{axis}") for axis in "xy"):
        return None
    return min(splits, key=lambda split: split[0] * sizes[1] + split[1] * sizes[0])
