"""The loops on which the default method was tuned."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from tube import Tube

from .loop import Loop, differences, diffusion, insulated

Steps = Iterator[Callable[[], None]]


def bar(n: int = 100, weakness: float = 0.1, at: float = 0.3) -> Loop:
    """Staggered AT2 fracture of a bar with a weak spot."""
    u, damage, history = np.zeros(n), np.zeros(n), np.zeros(n)
    x, length = (np.arange(n) + 0.5) / n, 0.05
    toughness = 1 - weakness * np.exp(-(((x - at) / 0.05) ** 2))
    surface = np.diag(toughness / length) + insulated(np.full(n - 1, length * n**2))

    def steps() -> Steps:
        drive = history.copy()
        for load in np.linspace(0, 4, 21)[1:]:

            def sweep(load: float = load) -> None:
                compliance = 1 / ((1 - damage) ** 2 + 1e-6)
                strain = load * compliance / compliance.mean()
                u[:] = np.cumsum(strain) / n
                np.maximum(history, strain**2, out=drive)
                damage[:] = np.linalg.solve(surface + np.diag(drive), drive)

            yield sweep
            history[:] = drive

    return Loop([u, damage], steps(), 1e-5)


def plate(n: int = 18) -> Loop:
    """The same for a notched plate that is torn out of its plane."""
    u, damage, history, length = *np.zeros((3, n * n)), 2 / n
    across = np.vstack(differences(n))
    means, grid = abs(across) / 2, np.arange(n * n).reshape(n, n)
    history[grid[n // 2 - 1 : n // 2 + 1, : n // 3]] = 1e4
    surface = np.eye(n * n) / length + length * n**2 * across.T @ across
    grips = np.zeros(n * n)
    grips[grid[0]], grips[grid[-1]] = -1, 1

    def steps() -> Steps:
        drive = history.copy()
        for load in np.linspace(0, 1.2, 13)[1:]:

            def sweep(load: float = load) -> None:
                stiffness = (1 - means @ damage) ** 2 + 1e-5
                matrix = across.T @ (stiffness[:, None] * across) + np.diag(2 * abs(grips))
                u[:] = np.linalg.solve(matrix, 2 * load * grips)
                np.maximum(history, means.T @ (n * across @ u) ** 2, out=drive)
                damage[:] = np.linalg.solve(surface + np.diag(drive), drive)

            yield sweep
            history[:] = drive

    return Loop([u, damage], steps(), 1e-5)


def cavity(n: int = 22, reynolds: float = 500.0) -> Loop:
    """Picard iteration for the stream function of a driven cavity."""
    h, one = 1 / (n + 1), np.eye(n)
    second, first = diffusion(np.ones(n + 1)) / h**2, (np.eye(n, k=1) - np.eye(n, k=-1)) / (2 * h)
    laplacian, dx, dy = (
        np.kron(one, second) + np.kron(second, one),
        np.kron(one, first),
        np.kron(first, one),
    )
    walls = np.diag(one[0] + one[-1]) * 2 / h**4
    viscous = (laplacian @ laplacian + np.kron(one, walls) + np.kron(walls, one)) / reynolds
    lid, stream = np.kron(one[-1], np.ones(n)) * -2 / h**3 / reynolds, np.zeros(n * n)

    def sweep() -> None:
        carried = (dy @ stream)[:, None] * dx - (dx @ stream)[:, None] * dy
        stream[:] = np.linalg.solve(viscous + carried @ laplacian, lid)

    return Loop([stream], iter([sweep]), 1e-8)


def biot(n: int = 80) -> Loop:
    """A layered column consolidates, by the fixed-stress split, in Pa and m."""
    u, pressure, h = np.zeros(n), np.zeros(n), 10 / n
    modulus = 1e8 * 10 ** np.sin(np.arange(n) * 9 / n)
    flow = diffusion(np.append(0, np.full(n, 2e-9)) / h**2) * 100
    storage, stabilization = 1e-10, 0.7 / modulus.min()
    matrix = flow + (storage + stabilization) * np.eye(n)

    def steps() -> Steps:
        for load in 1e5 * np.minimum(np.arange(1, 21) / 5, 1):
            content = storage * pressure + np.diff(u, prepend=0) / h

            def sweep(load: float = load, content: np.ndarray = content) -> None:
                strain = np.diff(u, prepend=0) / h
                pressure[:] = np.linalg.solve(matrix, content - strain + stabilization * pressure)
                u[:] = np.cumsum((pressure - load) / modulus) * h

            yield sweep

    return Loop([u, pressure], steps())


def richards(n: int = 80) -> Loop:
    """Water seeps into dry soil, by the L-scheme."""
    head, h, dt, lipschitz = np.full(n, -3.0), 1 / n, 0.05, 0.15

    def content(head: np.ndarray) -> np.ndarray:
        return 0.4 * (1 + np.minimum(head, 0) ** 2) ** -0.5

    def steps() -> Steps:
        for _ in range(20):

            def sweep(old: np.ndarray = content(head)) -> None:  # noqa: B008
                padded = np.concatenate(([-3.0], head, [-0.2]))
                k = dt * (content((padded[:-1] + padded[1:]) / 2) / 0.4) ** 3 / 4
                residual = content(head) - old - np.diff(k * (np.diff(padded) / h + 1)) / h
                head[:] -= np.linalg.solve(lipschitz * np.eye(n) + diffusion(k) / h**2, residual)

            yield sweep

    return Loop([head], steps())


def tube(dt: float = 0.01, count: int = 100, in_parallel: bool = False) -> Loop:
    model = Tube(dt)

    def both_at_once() -> None:
        model.pressure[:], model.area[:] = model.fluid(model.area), model.wall(model.pressure)

    def steps() -> Steps:
        for _ in range(count):
            yield both_at_once if in_parallel else model.sweep
            model.commit()

    return Loop([model.area, model.pressure], steps(), 1e-5)


def conjugate_heat(n: int = 40) -> Loop:
    """Dirichlet–Neumann coupling of two plates along their common edge, one of them radiating."""
    edge, along = np.full(n, 300.0), insulated(np.ones(n - 1)) * n**2 / 50
    values, modes = np.linalg.eigh(along)
    fluid, solid = (modes * np.sqrt(k * values + c) @ modes.T for k, c in ((1, 3), (4, 1)))

    def steps() -> Steps:
        for time in np.arange(1, 31) / 10:
            source = 400 * np.exp(-40 * (np.linspace(0, 1, n) - 0.5 - 0.3 * np.sin(time)) ** 2)

            def sweep(source: np.ndarray = source) -> None:
                flux = fluid @ (edge - 300) + 2e-9 * (edge**4 - 300.0**4)
                edge[:] = 300 + np.linalg.solve(solid, source - flux)

            yield sweep

    return Loop([edge], steps(), 1e-7)


def radiation(n: int = 50) -> Loop:
    """Source iteration for radiative transfer in a thick slab that it heats, in time."""
    intensity, heat, depth = np.full(n, 1e-2), np.full(n, 0.1**0.5), (np.arange(n) + 0.5) * 8 / n
    cosines, weights = np.polynomial.legendre.leggauss(8)
    cosines, weights = (cosines + 1) / 2, weights / 2
    gaps = abs(depth[:, None] - depth)[..., None]
    near, far = np.maximum(gaps - 4 / n, 0), gaps + 4 / n
    kernel = (np.exp(-near / cosines) - np.exp(-far / cosines)) @ weights / 2
    kernel[np.diag_indices(n)] *= 2
    incoming = np.exp(-depth[:, None] / cosines) @ weights / 2

    def steps() -> Steps:
        for _ in range(20):

            def sweep(old: np.ndarray = heat.copy()) -> None:  # noqa: B008
                intensity[:] = incoming + kernel @ (0.5 * intensity + 0.5 * heat**4)
                heat[:] -= (heat - old + 2 * (heat**4 - intensity)) / (1 + 8 * heat**3)

            yield sweep

    return Loop([intensity, heat], steps())


LOOPS: dict[str, Callable[[], Loop]] = {
    "bar": bar,
    "plate": plate,
    "cavity": cavity,
    "Biot": biot,
    "Richards": richards,
    "tube": tube,
    "tube, in parallel": lambda: tube(in_parallel=True),
    "tube, step 0.005": lambda: tube(0.005),
    "tube, step 0.003": lambda: tube(0.003),
    "conjugate heat": conjugate_heat,
    "radiation": radiation,
}
