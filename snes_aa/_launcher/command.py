"""The command line."""

from __future__ import annotations

import argparse
import importlib.util
import math
import os
import shutil

from . import program
from .choice import NATIVE, Choice

_USAGE = (
    "python -m snes_aa [--solver NAME] [--jacobian current|lagged] "
    "[--compare [-n RANKS] [--tolerance T]] (SCRIPT | -m MODULE) [ARG...]"
)
_UNDER_MPIEXEC = "OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK"
_WITH_VALUE = "--solver", "--jacobian", "--tolerance", "-n"
_MODES = "current", "lagged"


def main(arguments: list[str], classes: list[str]) -> int:
    parser = _parser(classes)
    ours, command = _split(arguments)
    options = parser.parse_args(ours)

    solver = (options.solver or "AANewton").removeprefix("snes_aa.")
    if solver not in (*classes, NATIVE):
        parser.error(f"there is no solver {solver}; there are {', '.join(classes)} and newtonls")
    if options.jacobian and solver != "AANewton":
        parser.error(f"--jacobian is an option of AANewton, not of {solver}")
    if options.tolerance is not None and not (
        options.compare and 0 <= options.tolerance < math.inf
    ):
        parser.error("--tolerance goes with --compare, and takes a finite number, 0 or more")
    if complaint := _fault_of_command(command) or _fault_of_ranks(options.compare, options.n):
        parser.error(complaint)

    choices = [Choice(solver, options.jacobian or "")]
    if not options.compare:
        program.run(choices[0], command)
        return 0
    from . import compare  # it loads NumPy

    if not (options.solver or options.jacobian):
        choices = [Choice(solver, mode) for mode in _MODES]
    return compare.run_all(choices, command, options.n, options.tolerance)


def _parser(classes: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m snes_aa",
        _USAGE,
        "Runs a program, with each SNES that would be newtonls solved by snes_aa.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--solver",
        metavar="NAME",
        help=f"{', '.join(classes)}, or newtonls to measure alone (default: AANewton)",
    )
    parser.add_argument("--jacobian", choices=_MODES, help="AANewton's mode (default: current)")
    parser.add_argument(
        "--compare",
        action="store_true",
        help="run under Newton and under both modes, compare times and answers, and recommend one",
    )
    parser.add_argument("-n", type=int, metavar="RANKS", help="compare under mpiexec")
    parser.add_argument(
        "--tolerance",
        type=float,
        metavar="T",
        help="the largest relative difference that counts as the same answer (default: 1e-5)",
    )
    return parser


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
        return "--compare starts its runs itself: leave out mpiexec, and give it -n RANKS"
    if ranks is None:
        return ""
    if not compares:
        return "-n goes with --compare; for one run, use mpiexec -n RANKS python -m snes_aa"
    if ranks < 1:
        return f"-n needs at least one rank, not {ranks}"
    return "" if shutil.which("mpiexec") else "-n needs mpiexec, which is not on the PATH"
