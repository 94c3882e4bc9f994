"""`make bench`. Options: -size full|tiny, -only TABLE,..., -output FOLDER, -beside COMMIT."""

from __future__ import annotations

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy and PETSc load it

import numpy as np

from program import BadInput, PETSc, option
from report import progress, write_table

from . import pictures
from .counts import ablation, coupled, evaluations, time_stepping
from .elements import timing as elements
from .loops import sweep_time
from .loops import table as loops
from .overhead import costs, history, speed
from .sizes import SIZES
from .solves import from_f_alone, time_to_solution
from .tutorials import survey, timing

TABLES = {
    "elements": elements.against_newton,
    "elements_large": elements.ten_times,
    "elements_own_work": elements.own_work,
    "survey": survey.table,
    "tutorial_fields": survey.fields,
    "newton": timing.against_newton,
    "newton_by_ts": timing.by_the_integrator,
    "loops": loops.against_peers,
    "loop_kinds": loops.of_many_kinds,
    "loop_errors": loops.errors,
    "loops_as_snes": loops.as_a_snes,
    "sweep_time": sweep_time.against_earlier,
    "speed": speed.table,
    "history": history.against_earlier,
    "nest": history.on_a_nest,
    "gpu": history.on_a_gpu,
    "bratu": time_to_solution.bratu,
    "convection": time_to_solution.convection,
    "c_residual": time_to_solution.c_residual,
    "matrix": from_f_alone.gains,
    "matrix_worst": from_f_alone.worst_cases,
    "matrix_growth": from_f_alone.growth,
    "matrix_newton": from_f_alone.against_newton,
    "matrix_memory": from_f_alone.memory,
    "own_pc": from_f_alone.own_pc,
    "anderson": costs.against_anderson,
    "limit": costs.against_the_limit,
    "kinsol": costs.against_kinsol,
    "memory": costs.memory,
    "newton_memory": costs.newton_memory,
    "growth": costs.growth,
    "two_ranks": costs.two_ranks,
    "reductions": costs.reductions,
    "single_precision": evaluations.single_precision,
    "reuse": time_stepping.reuse,
    "suite": evaluations.suite,
    "summary": evaluations.summary,
    "scaling": evaluations.scaling,
    "coupled": coupled.against_peers,
    "units": coupled.units,
    "like_units": coupled.like_units,
    "stable": coupled.stable,
    "ablation": ablation.table,
}
PICTURES = {
    "elements": pictures.speed_ups,
    "newton": pictures.speed_ups,
    "bratu": pictures.time_to_solution,
    "matrix_growth": from_f_alone.plot_growth,
    "anderson": pictures.per_iteration,
    "suite": pictures.profile,
}


def main() -> None:
    size = SIZES[option("size", "full", " or ".join(SIZES), SIZES.__contains__)]
    everything = ",".join(TABLES)
    only = option(
        "only",
        everything,
        f"some of {everything}",
        lambda text: set(text.split(",")) <= set(TABLES),
    )
    folder = Path(option("output", "build/bench", "a folder", bool))
    folder.mkdir(parents=True, exist_ok=True)
    print("PETSc {}.{}.{}, NumPy".format(*PETSc.Sys.getVersion()), np.__version__)
    for name in progress(only.split(","), "tables"):
        try:
            table = TABLES[name](size)
        except FileNotFoundError as error:
            print(f"\n{name} is left out: {error}")
            continue
        print(f"\n\n{name}\n\n{write_table(folder / name, *table)}", flush=True)
        if name in PICTURES:
            PICTURES[name](folder / f"{name}.png", table)
    print(f"The tables and plots are in {folder}.")


try:
    main()
except BadInput as error:
    sys.exit(f"error: {error}")
