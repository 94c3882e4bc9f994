"""Flow through an elastic tube, with one solver for the fluid and one for the wall.

The model and its constants are those of preCICE's tutorial, after Degroote, Bruggeman, Haelterman
and Vierendeels (2008). The fluid's added mass makes the plain loop diverge.
Options: -dt 0.01, -steps 100, -plot FILE.
"""

from __future__ import annotations

import argparse

import numpy as np

import snes_aa

CELLS, LENGTH = 100, 10.0
WAVE_SPEED_SQUARED = 1e4 * np.sqrt(np.pi) / 2


class Tube:
    def __init__(self, dt: float) -> None:
        self.dt, self.time = dt, 0.0
        self.area, self.pressure = np.ones(CELLS + 1), np.zeros(CELLS + 1)
        self.velocity = np.full(CELLS + 1, 10.0)
        self.commit()

    def commit(self) -> None:
        """Begin the next time step. A sweep reads these, and never writes them."""
        self.old = self.area.copy(), self.velocity.copy(), self.pressure.copy()
        self.time += self.dt

    def fluid(self, area: np.ndarray) -> np.ndarray:
        """The pressure in a tube of this shape: first continuity, and then momentum."""
        (old_area, old_u, old_p), cell = self.old, LENGTH / CELLS / self.dt
        inner, faces = np.arange(1, CELLS), (area[:-1] + area[1:]) / 4
        left, right = faces[:-1], faces[1:]
        matrix = np.zeros((CELLS + 1, CELLS + 1))
        matrix[inner, inner - 1], matrix[inner, inner + 1] = -left, right
        matrix[inner, inner] = right - left
        matrix[0, 0], matrix[-1, -3:] = 1, (1, -2, 1)
        inflow = 10 + 3 * np.sin(10 * np.pi * self.time)
        u = self.velocity = np.linalg.solve(matrix, [inflow, *cell * (old_area - area)[inner], 0])

        carried = faces * (u[:-1] + u[1:]) * u[:-1]
        force = cell * (old_area * old_u - area * u)[inner] - np.diff(carried)
        matrix[inner, inner] = left - right
        matrix[0, :3], matrix[-1, -3:] = (1, -2, 1), (0, 0, 1)
        outgoing = np.sqrt(abs(WAVE_SPEED_SQUARED - old_p[-1] / 2)) - (u[-1] - old_u[-1]) / 4
        return np.linalg.solve(matrix, [0, *force, 2 * (WAVE_SPEED_SQUARED - outgoing**2)])

    def wall(self, pressure: np.ndarray) -> np.ndarray:
        return (1 - pressure / (2 * WAVE_SPEED_SQUARED)) ** -2

    def sweep(self) -> None:
        self.pressure[:] = self.fluid(self.area)
        self.area[:] = self.wall(self.pressure)


def plain(dt: float, sweeps: int = 3) -> list[float]:
    """The change of the pressure in each sweep of the first time step."""
    tube, changes = Tube(dt), []
    for _ in range(sweeps):
        before = tube.pressure.copy()
        tube.sweep()
        changes.append(np.linalg.norm(tube.pressure - before))
    return changes


def accelerated(dt: float, steps: int) -> tuple[list[list[float]], np.ndarray]:
    """The same for every time step, and the areas."""
    tube, changes, areas = Tube(dt), [], []
    accelerator = snes_aa.Accelerator([tube.area, tube.pressure])
    for _ in range(steps):
        for _ in accelerator.sweeps(rtol=1e-5):
            tube.sweep()
        tube.commit()
        changes.append([record.residuals[1] for record in accelerator.records])
        areas.append(tube.area.copy())
    return changes, np.array(areas)


def plot(
    path: str, dt: float, theirs: list[float], ours: list[list[float]], areas: np.ndarray
) -> None:
    import plots

    picture = plots.figure(2)
    first, waves = picture.subplots(1, 2)
    first.semilogy(range(1, len(theirs) + 1), theirs, "x-", label="plain loop")
    first.semilogy(range(1, len(ours[0]) + 1), ours[0], "o-", label="Accelerator, first step")
    first.semilogy(range(1, len(ours[-1]) + 1), ours[-1], "s-", label="Accelerator, last step")
    first.set(xlabel="sweep", ylabel="change of the pressure")
    first.legend(frameon=False)
    extent = 0, LENGTH, 0, dt * len(areas)
    picture.colorbar(
        waves.imshow(areas, origin="lower", extent=extent, aspect="auto"), label="area"
    )
    waves.set(xlabel="x", ylabel="time")
    picture.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-dt", type=float, default=0.01)
    parser.add_argument("-steps", type=int, default=100)
    parser.add_argument("-plot")
    options = parser.parse_args()
    if not (options.dt > 0 and options.steps > 0):
        parser.error("-dt and -steps must be above 0")
    theirs, (ours, areas) = plain(options.dt), accelerated(options.dt, options.steps)
    print(f"plain loop: the change of the pressure grows from {theirs[0]:.1e} to {max(theirs):.1e}")
    print(f"Accelerator: {sum(map(len, ours))} sweeps for {options.steps} steps")
    if options.plot:
        plot(options.plot, options.dt, theirs, ours, areas)


if __name__ == "__main__":
    main()
