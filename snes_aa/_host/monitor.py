"""Where the lines of -snes_aa_monitor go."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc


def show(snes: Any, where: bool | str, record: object) -> None:
    """`where` is True for the standard output, or a viewer as in ascii:FILE::append."""
    line = f"{'  ' * snes.getTabLevel()}{record}"
    if not isinstance(where, str):
        return PETSc.Sys.Print(line, comm=snes.getComm())
    name = f"snes_aa_monitor {where}"
    if not (
        viewer := snes.query(name)
    ):  # the SNES keeps it open, so that its later solves add to the file
        _, file, *_ = where.split(":")
        mode: Any = "a" if where.endswith(":append") else "w"
        viewer = PETSc.Viewer().createASCII(file, mode, snes.getComm())
        snes.compose(name, viewer)
    viewer.printfASCII(f"{line}\n")
    viewer.flush()
    viewer.destroy()  # our reference alone
