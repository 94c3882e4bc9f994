"""The command line."""

from __future__ import annotations

import argparse
import importlib.util
import os
import shutil

from . import compare, program

_USAGE = "python -m snes_aa [--solver NAME] [--compare [-n RANKS]] (SCRIPT | -m MODULE) [ARG...]"
_UNDER_MPIEXEC = "OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK"
_WITH_VALUE = "--solver", "-n"


def main(arguments: list[str], classes: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "python -m snes_aa",
        _USAGE,
        "Runs a program, with each SNES that would be newtonls or vinewtonrsls solved by snes_aa.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--solver",
        default="AANewton",
        metavar="NAME",
        help=f"{', '.join(classes)}, or newtonls to measure alone (default: AANewton)",
    )
    parser.add_argument(
        "--compare", action="store_true", help="run twice, and compare the times and the answers"
    )
    parser.add_argument("-n", type=int, metavar="RANKS", help="compare under mpiexec")
    ours, command = _split(arguments)
    options = parser.parse_args(ours)

    solver = options.solver.removeprefix("snes_aa.")
    if solver not in (*classes, program.NATIVE):
        parser.error(f"there is no solver {solver}; there are {', '.join(classes)} and newtonls")
    if complaint := _fault_of_command(command) or _fault_of_ranks(options.compare, options.n):
        parser.error(complaint)
    if options.compare:
        return compare.run_both(solver, command, options.n)
    program.run(solver, command)
    return 0


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """All that follows the script or module is the program's, whatever it looks like."""
    at = 0
    while at < len(arguments) and arguments[at].startswith("-") and arguments[at] != "-m":
        at += 2 if arguments[at] in _WITH_VALUE else 1
    return arguments[:at], arguments[at:]


def _fault_of_command(command: list[str]) -> str:
    if command in ([], ["-m"]):
        return "name a script, or a module after -m"
    if command[0] != "-m":
        return "" if os.path.exists(command[0]) else f"there is no script {command[0]}"
    # To look inside a package would import it, and with it perhaps PETSc.
    package = command[1].partition(".")[0]
    return (
        "" if package and importlib.util.find_spec(package) else f"there is no module {command[1]}"
    )


def _fault_of_ranks(compares: bool, ranks: int | None) -> str:
    if compares and any(name in os.environ for name in _UNDER_MPIEXEC):
        return "--compare starts both runs itself: leave out mpiexec, and give it -n RANKS"
    if ranks is None:
        return ""
    if not compares:
        return "-n goes with --compare; for one run, use mpiexec -n RANKS python -m snes_aa"
    if ranks < 1:
        return f"-n needs at least one rank, not {ranks}"
    return "" if shutil.which("mpiexec") else "-n needs mpiexec, which is not on the PATH"
