"""Write every figure and table into the folder of -output (build/paper)."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from program import PETSc, option
from report import IS_FIRST_RANK, progress, write_table

from . import tables
from .claims import FAVOURITE
from .experiments import EXPERIMENTS, run


def main() -> None:
    folder = Path(option("output", "build/paper", "a folder", bool))
    folder.mkdir(parents=True, exist_ok=True)
    runs = [(name, form) for name, experiment in EXPERIMENTS.items() for form in experiment.forms]
    for name, form in progress(runs, "solves"):
        run(name, form)

    makers = {
        "counts": tables.counts,
        "timing_bratu": partial(tables.timing, "bratu"),
        "timing_convection": partial(tables.timing, "eps1_central"),
        "memory": tables.memory,
        "claims": tables.verdicts,
    }
    results = {name: makers[name]() for name in progress(list(makers), "tables")}
    if IS_FIRST_RANK:
        texts = {name: write_table(folder / name, *table) for name, table in results.items()}
        draw(folder)
        PETSc.Sys.Print(f"\n{texts['claims']}\nThe results are in {folder}.", comm=PETSc.COMM_SELF)


def draw(folder: Path) -> None:
    try:
        from . import figures
    except ImportError:
        print('No figures: they need matplotlib. Run pip install ".[plot]" in the checkout.')
        return
    jobs = [
        partial(figures.convergence, folder, name, family)
        for name in EXPERIMENTS
        for family in figures.FAMILIES
    ]
    jobs.append(partial(figures.surfaces, folder, FAVOURITE))
    forms = ["AAoptD({m})", "AA({m},AA(1))", FAVOURITE]
    jobs.append(partial(figures.damping_and_gain, folder, "bratu", forms))
    for job in progress(jobs, "figures"):
        job()


main()
