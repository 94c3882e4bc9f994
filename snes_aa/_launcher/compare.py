"""--compare: runs the program under its own Newton and under ours, and recommends one."""

from __future__ import annotations

import math
import shlex
import sys
from collections.abc import Sequence

from . import advice, answers
from .choice import NATIVE, Choice
from .printed import Change
from .rows import COLUMNS, aligned, cells
from .runs import Run, Runner

_SLOWEST, _GRACE = 5.0, 30.0  # times Newton's run, and seconds; a controller may never arrive
_WORTH_ASKING = 1.1  # a later choice asks more of the program, and so has to be this much faster
_SHOWN = 5  # pairs of lines
_STAY = "recommendation: stay with Newton"


def run_all(
    choices: list[Choice], command: list[str], ranks: int | None, tolerance: float | None
) -> int:
    """Returns the exit status, which is that of the first choice."""
    runner, total = Runner(command, ranks), len(choices) + 2

    def run(number: int, choice: Choice, purpose: str = "", limit: float = math.inf) -> Run:
        _tell(f"run {number} of {total}, under {choice}{purpose}")
        return runner.run(choice, number == 1, limit)

    first = run(1, Choice(NATIVE), ", to compile and to warm the caches")
    if first.status:
        _tell(f"the script fails under its own solver ({first.failure}), so nothing is compared")
        return first.status if first.status > 0 else 1
    if not first.solves:
        _tell(advice.without_newton(first), advice.other_set_ups(first))
        _tell(f"{_STAY}, or whatever the script has")
        return 0
    limit = _SLOWEST * first.seconds + _GRACE
    ours = {choice: run(number, choice, "", limit) for number, choice in enumerate(choices, 2)}
    newton = run(total, Choice(NATIVE))  # the last, so that the files that it leaves are Newton's

    lines = [(str(choice), *_cells(each)) for choice, each in ((NATIVE, newton), *ours.items())]
    _say(aligned([("solver", *COLUMNS, "whole script"), *lines]))
    if not _repeats(first, newton, tolerance):
        _tell(_STAY)
        return 1
    verdicts = {c: answers.judge(newton, each, first, tolerance) for c, each in ours.items()}
    best = _report(verdicts, ours, newton, first)
    _tell(advice.new_solvers(ours[choices[0]]), advice.other_set_ups(newton))
    if best is None:
        _tell(advice.own_loop(newton), _STAY)
    else:
        arguments = [] if best.jacobian == "current" else best.arguments
        _say(f"snes_aa: recommendation: {shlex.join(runner.command('python', arguments))}")
    return 0 if verdicts[choices[0]].is_right else 1


def _repeats(first: Run, newton: Run, tolerance: float | None) -> bool:
    """Says so where the script does not. Lines that vary do not keep the rest from a verdict."""
    if first.failure and newton.failure:
        return True
    verdict = answers.judge_solves(newton, first, first, tolerance)
    if verdict.has_other_steps or not verdict.is_right:
        _tell(
            "the script does not repeat, so no mode can be judged. Is a random number unseeded? "
            f"Between its two runs under Newton: {verdict.text}"
        )
        return False
    changes = answers.varying_lines(newton, first, tolerance)
    if changes:
        _tell("the script does not repeat in these lines, so no mode is blamed for them")
        _show(changes, "again")
    return True


def _report(
    verdicts: dict[Choice, answers.Verdict], ours: dict[Choice, Run], newton: Run, first: Run
) -> Choice | None:
    """Returns the choice to recommend."""
    best, best_ratio = None, 1.0
    for choice, verdict in verdicts.items():
        _tell(f"{choice}: {verdict.text}")
        _show(verdict.changes, choice.jacobian or choice.solver)
        if not verdict.is_right:
            continue
        speed = advice.speed(newton, ours[choice], first)
        reason = "" if speed.ratio > 1 else advice.why_no_gain(newton, ours[choice])
        _say(f"  {speed.text}." + (f" No gain: {reason}." if reason else ""))
        if speed.ratio > _WORTH_ASKING * best_ratio:
            best, best_ratio = choice, speed.ratio
    return best


def _show(changes: Sequence[Change], name: str) -> None:
    for change in changes[:_SHOWN]:
        for who, line in zip((NATIVE, name), change):
            _say(f"  {who + ':':{max(len(name), len(NATIVE)) + 1}} {line or '(no such line)'}")
    if len(changes) > _SHOWN:
        _say(f"  and {len(changes) - _SHOWN} more")


def _cells(run: Run) -> list[str]:
    solves = run.solves
    failed, iterations = sum(1 for s in solves if s.reason < 0), sum(s.iterations for s in solves)
    work = map(run.calls, ("SNESFunctionEval", "SNESJacobianEval", "PCSetUp"))
    return [
        *cells([len(solves), failed, iterations, *work, run.solver_seconds]),
        f"{run.seconds:.3f}",
    ]


def _tell(*remarks: str) -> None:
    for remark in filter(None, remarks):
        _say(f"snes_aa: {remark}.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
