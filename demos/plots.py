"""Pictures for the demos. This is their only use of matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure


def figure(columns: int, rows: int = 1, width: float = 5.2) -> Figure:
    return Figure(figsize=(width * columns, 4.2 * rows), dpi=110, layout="constrained")


def surface(axes: Any, u: np.ndarray[Any, Any]) -> None:
    """u[y, x] on the unit square, with its zero boundary values."""
    u = np.pad(u, 1)
    x, y = np.meshgrid(np.linspace(0, 1, u.shape[1]), np.linspace(0, 1, u.shape[0]))
    axes.plot_surface(x, y, u, cmap="viridis", rcount=70, ccount=70, edgecolor="k", linewidth=0.1)
    axes.set(xlabel="x", ylabel="y", zlabel="u")
    axes.view_init(20, 65)  # from the side where convection makes its boundary layers
    axes.set_box_aspect(None, zoom=0.88)


def one_solve(path: str, title: str, norms: Sequence[float], u: np.ndarray[Any, Any]) -> None:
    picture = figure(2)
    picture.suptitle(title)
    history = picture.add_subplot(1, 2, 1, xlabel="iteration", ylabel="‖F(x)‖", yscale="log")
    history.plot(norms, color="#332288")
    history.grid(alpha=0.3)
    if u.ndim == 2:
        surface(picture.add_subplot(1, 2, 2, projection="3d"), u)
    else:
        picture.add_subplot(1, 2, 2, xlabel="index", ylabel="u").plot(u, color="#332288")
    picture.savefig(path)


def crack(path: str, runs: dict[str, tuple[Sequence[int], np.ndarray[Any, Any]]]) -> None:
    """By solver, the evaluations of each load step and the final damage."""
    picture = figure(len(runs) + 1, width=4.2)
    *plates, bars = picture.subplots(1, len(runs) + 1)
    colours = "#332288", "#CC6677"
    for axes, (name, (counts, damage)), colour, side in zip(plates, runs.items(), colours, (-1, 1)):
        axes.imshow(damage, "Greys", vmin=0, vmax=1, origin="lower", extent=(0, 1, 0, 1))
        axes.set_title(f"damage, by {name}")
        bars.bar(np.arange(1, len(counts) + 1) + side / 5, counts, 0.4, color=colour, label=name)
    bars.set(xlabel="load step", ylabel="evaluations")
    bars.legend(frameon=False)
    picture.savefig(path)
