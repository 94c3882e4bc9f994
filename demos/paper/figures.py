"""The figures, each a PNG with its numbers beside it as CSV."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import plots
from report import write_csv

from .experiments import ADDITIVE, EXPERIMENTS, MULTIPLICATIVE, PICARD, SINGLE, Run, run

# Paul Tol's "muted" scheme, made for colour-blind readers. The two families never share a
# picture, so the additive one takes the same colours with dashes.
_FAMILY = ["#DDCC77", "#117733", "#88CCEE", "#CC6677", "#332288"]
STYLES: dict[str, dict[str, Any]] = {
    PICARD: {"color": "#999999", "linestyle": ":"},
    "AA(50)": {"color": "#882255", "linestyle": "-."},
    SINGLE[0]: {"color": "black"},
    SINGLE[1]: {"color": "#44AA99"},
    **{form: {"color": colour} for form, colour in zip(MULTIPLICATIVE, _FAMILY)},
    **{form: {"color": colour, "linestyle": "--"} for form, colour in zip(ADDITIVE, _FAMILY[1:])},
}
FAMILIES = {"additive": ADDITIVE, "multiplicative": MULTIPLICATIVE}


def convergence(folder: Path, name: str, family: str) -> None:
    experiment = EXPERIMENTS[name]
    runs = [run(name, form) for form in (experiment.baseline, *SINGLE, *FAMILIES[family])]
    picture = plots.figure(2, width=6.0)
    picture.suptitle(f"{experiment.title}: {family} composites")
    left, right = picture.subplots(1, 2, sharey=True)
    left.set(xlabel="iterations (doubled for composites)", ylabel="‖F(x)‖", yscale="log")
    right.set(xlabel="evaluations of F")
    _draw(left, runs, [result.doubling * np.arange(len(result.norms)) for result in runs])
    _draw(right, runs, [np.array(result.evaluations) for result in runs])
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    path = folder / f"{name}_{family}.png"
    picture.savefig(path)
    rows = [
        (result.method, result.reason, k, k * result.doubling, count, norm)
        for result in runs
        for k, (count, norm) in enumerate(zip(result.evaluations, result.norms))
    ]
    header = "method", "reason", "iteration", "plotted_iteration", "evaluations", "residual"
    write_csv(path, header, rows)


def _draw(axes: Any, runs: list[Run], abscissas: list[Any]) -> None:
    """Runs that converge set the width. One that fails ends in a cross, at the edge if need be."""
    width = 1.03 * max(x[-1] for result, x in zip(runs, abscissas) if result.converged)
    for result, x in zip(runs, abscissas):
        x = x[x <= width]
        y, style = result.norms[: len(x)], STYLES[result.form]
        label = "Picard" if result.form == PICARD else result.method
        if not result.converged:
            label += ": diverges" if result.reason == "DIVERGED_DTOL" else ": does not converge"
            style = {**style, "marker": "X", "markevery": [len(x) - 1], "markersize": 9}
        axes.plot(x, y, label=label, linewidth=1.5, **style)
    axes.grid(alpha=0.3)


def surfaces(folder: Path, form: str) -> None:
    names = ["eps01_central", "eps001_central", "eps001_upwind"]
    picture = plots.figure(len(names), rows=2, width=4.4)
    rows = []
    for column, name in enumerate(names, 1):
        u, title = run(name, form).solution, EXPERIMENTS[name].title
        plots.surface(picture.add_subplot(2, 3, column, projection="3d", title=title), u)
        line = len(u) * 3 // 4
        y = (line + 1) / (len(u) + 1)
        section = picture.add_subplot(2, 3, 3 + column, xlabel="x", ylabel=f"u at y = {y:.2f}")
        section.plot(np.linspace(0, 1, len(u) + 2), np.pad(u[line], 1), ".-", color="#332288")
        rows += [(name, i, j, value) for (j, i), value in np.ndenumerate(u)]
    picture.savefig(folder / "solutions.png")
    write_csv(folder / "solutions.png", ("case", "i", "j", "u"), rows)


def damping_and_gain(folder: Path, name: str, forms: list[str]) -> None:
    picture = plots.figure(2, width=6.0)
    picture.suptitle(f"{EXPERIMENTS[name].title}: the outer step's damping and gain")
    left, right = picture.subplots(1, 2)
    left.set(xlabel="iteration k", ylabel="damping $\\beta_k$", ylim=(0, 1.05))
    right.set(xlabel="iteration k", ylabel="gain $\\theta_k$", ylim=(0, 1.05))
    rows = []
    for form in forms:
        result = run(name, form)
        k, beta, gain = zip(*((r.iteration, r.beta, r.gain) for r in result.records))
        for axes, values in ((left, beta), (right, gain)):
            axes.plot(k, values, ".-", linewidth=0.6, label=result.method, **STYLES[form])
        rows += [(result.method, *row) for row in zip(k, beta, gain)]
    right.legend(loc="lower right", frameon=False)
    picture.savefig(folder / "damping_and_gain.png")
    write_csv(folder / "damping_and_gain.png", ("method", "iteration", "beta", "gain"), rows)
