"""The benchmark's plots, each drawn from one of its tables."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import plots

from .sizes import Table

OURS, THEIRS = "#CC6677", "#332288"
MUTED = [OURS, THEIRS, "#88CCEE", "#117733", "#DDCC77", "#882255", "#44AA99", "#999933", "#AA4499"]


def speed_ups(path: Path, table: Table) -> None:
    header, rows = table[0], [row for row in table[1] if row[1]][::-1]
    picture = plots.figure(1, width=7.5)
    picture.set_figheight(1.2 + len(rows) / 4)
    axes = picture.add_subplot(xscale="log", xlabel="speed over the program's own Newton")
    solvers = [name for name in header if name in ("current", "lagged", "best lag")]
    for name, colour, marker in zip(solvers, MUTED, "ox+1"):
        gains = [float(row[header.index(name)].replace("fails", "nan")) for row in rows]
        axes.plot(gains, [row[0] for row in rows], marker, color=colour, label=name)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xticks([0.25, 0.5, 1, 2, 4, 8], labels=[0.25, 0.5, 1, 2, 4, 8])
    axes.minorticks_off()
    axes.grid(axis="y", alpha=0.3)
    axes.set_title("* held out; a missing mark is a failure", fontsize="medium")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    picture.savefig(path)


def time_to_solution(path: Path, table: Table) -> None:
    titles = list(dict.fromkeys(row[0] for row in table[1]))
    picture = plots.figure(2, rows=2, width=5.6)
    for axes, title in zip(picture.subplots(2, 2).flat, titles):
        rows = [row for row in table[1] if row[0] == title][::-1]
        colours = [OURS if row[1].startswith("A") else THEIRS for row in rows]
        bars = axes.barh(
            [row[1] for row in rows], [float(row[3] or 0) for row in rows], color=colours
        )
        axes.bar_label(bars, [row[3] or "fails" for row in rows], padding=3)
        axes.set(title=title, xlabel="time to solution, ms")
        axes.margins(x=0.12)
    picture.savefig(path)


def per_iteration(path: Path, table: Table) -> None:
    picture = plots.figure(1, width=6.0)
    axes = picture.add_subplot(
        xscale="log", xlabel="n", ylabel="time of an AA iteration over anderson's"
    )
    for m, colour, marker in zip((5, 20, 50), MUTED, "os^"):
        points = sorted((row[0], float(row[-1])) for row in table[1] if row[1] == m)
        axes.plot(*zip(*points), color=colour, marker=marker, label=f"m = {m}")
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    picture.savefig(path)


def profile(path: Path, table: Table) -> None:
    """Dolan and Moré's performance profile."""
    header, rows = table
    counts = np.array([[float(cell.replace("–", "inf")) for cell in row[1:-1]] for row in rows])
    best = counts.min(axis=1, keepdims=True)
    factors = np.geomspace(1, 30, 400)
    within = counts[..., None] <= np.where(np.isfinite(best), best, 0)[..., None] * factors
    picture = plots.figure(1, width=7.5)
    axes = picture.add_subplot(
        xscale="log", xlim=(1, 30), ylim=(0, 1.02), ylabel="share of the problems"
    )
    axes.set_xlabel("solved within this factor of the fewest evaluations")
    for name, shares, colour in zip(header[1:-1], within.mean(axis=0), MUTED * 2):
        style = {
            "linestyle": "--" if name.startswith("AA") else "-",
            "linewidth": 3 if name == "Auto" else 1.5,
        }
        axes.step(factors, shares, where="post", color=colour, label=name, **style)
    axes.set_xticks([1, 2, 3, 5, 10, 30], labels=[1, 2, 3, 5, 10, 30])
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    picture.savefig(path)
