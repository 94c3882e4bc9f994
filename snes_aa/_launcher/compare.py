"""--compare: runs the program under its own Newton and under ours, and recommends one."""

from __future__ import annotations

import shlex
import sys

from . import advice, answers
from .choice import NATIVE, Choice
from .rows import COLUMNS, aligned, cells
from .runs import Run, Runner

_SLOWEST, _GRACE = 5.0, 30.0  # times Newton's run, and seconds; a controller may never arrive
_WORTH_ASKING = 1.1  # a later choice asks more of the program, and so has to be this much faster


def run_all(
    choices: list[Choice], command: list[str], ranks: int | None, tolerance: float | None
) -> int:
    """Returns the exit status, which is that of the first choice."""
    runner, total = Runner(command, ranks), len(choices) + 2

    def run(number: int, choice: Choice, purpose: str = "", limit: float | None = None) -> Run:
        _say(f"snes_aa: run {number} of {total}, under {choice}{purpose}")
        return runner.run(choice, number == 1, limit)

    first = run(1, Choice(NATIVE), ", to compile and to warm the caches")
    if not (first.solves or first.status):
        _say(f"snes_aa: {advice.without_newton(first)}.")
        _say("snes_aa: recommendation: stay with Newton, or whatever the script has.")
        return 0
    limit = None if first.status else _SLOWEST * first.seconds + _GRACE
    ours = {choice: run(number, choice, "", limit) for number, choice in enumerate(choices, 2)}
    newton = run(total, Choice(NATIVE))  # the last, so that the files that it leaves are Newton's

    lines = [(str(choice), *_cells(each)) for choice, each in ((NATIVE, newton), *ours.items())]
    _say(aligned([("solver", *COLUMNS, "whole script"), *lines]))
    verdicts = {c: answers.judge(newton, each, first, tolerance) for c, each in ours.items()}
    best, best_ratio = None, 1.0
    for choice, each in ours.items():
        _say(f"snes_aa: {choice}: {verdicts[choice].text}.")
        if not verdicts[choice].is_right:
            continue
        speed = advice.speed(newton, each, first)
        reason = "" if speed.ratio > 1 else f". No gain: {advice.why_no_gain(newton, each)}"
        _say(f"  {speed.text[0].upper()}{speed.text[1:]}{reason}.")
        if speed.ratio > _WORTH_ASKING * best_ratio:
            best, best_ratio = choice, speed.ratio

    if best is None and (hint := advice.own_loop(newton)):
        _say(f"snes_aa: {hint}.")
    _say(f"snes_aa: recommendation: {_next_step(best, command, ranks)}")
    return 0 if verdicts[choices[0]].is_right else (newton.status and ours[choices[0]].status) or 1


def _cells(run: Run) -> list[str]:
    solves = run.solves
    failed, iterations = sum(1 for s in solves if s.reason < 0), sum(s.iterations for s in solves)
    work = map(run.calls, ("SNESFunctionEval", "SNESJacobianEval", "PCSetUp"))
    return [
        *cells([len(solves), failed, iterations, *work, run.solver_seconds]),
        f"{run.seconds:.3f}",
    ]


def _next_step(choice: Choice | None, command: list[str], ranks: int | None) -> str:
    if choice is None:
        return "stay with Newton."
    mpiexec = [] if ranks is None else ["mpiexec", "-n", str(ranks)]
    arguments = [] if choice.jacobian == "current" else choice.arguments
    return shlex.join([*mpiexec, "python", "-m", "snes_aa", *arguments, *command])


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
