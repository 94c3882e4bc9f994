"""Compares what two runs have printed, apart from counts, times and the solver's own reports.

Lines are paired by their wording, and each number is known by the words beside it. A number
that is not known for a count or a time is taken for a result.
"""

from __future__ import annotations

import collections
import math
import re
from typing import NamedTuple

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_NOT_COMPARED = re.compile(
    r"^ *(?:SNES|KSP|TS) Object:.*\n(?: .*\n)*"  # -snes_view
    r"|^.*solve converged due to.*$"
    r"|^.*PETSc Performance Summary(?s:.*?)(?:^Using libraries.*$|\Z)"  # -log_view
    r"|^.*\r.+$"  # a progress bar
    r"|\b\d+:\d\d:\d\d(?:[.,]\d+)?|\b0x[0-9a-fA-F]+"  # a time of day, or an address
    r"|\b(?:newtonls|python|CONVERGED_\w+)\b",
    re.M,
)
_COUNT = re.compile(
    r"\b(?:[nk]?its?|n?iter\w*|\w*evals?|evaluations?|nfev|njev|calls?|jacobians?|assemblies"
    r"|set ?ups?|factori[sz]ations?|steps|solves|reason|newton|snes|ksp|krylov)\b"
)
_MEAN = re.compile(r"\b(?:mean|average|avg|per)\b")
_CLOCK = re.compile(r"\b(?:elapsed|wall ?(?:time|clock|#)|cpu|run ?time|solver? time|timing)")
_TIME = re.compile(r"\b(?:time|took|duration|secs?|seconds)\b|# m?s\b")  # it may be the model's
_RESIDUAL = re.compile(r"\b(?:residuals?|res|[fr]norm|function norm)\b")
_ERROR = re.compile(r"\b(?:err|errors?|drift|defect)\b")
_STEP = re.compile(r"\b(?:dt|step)\b")
_NEGLIGIBLE = 1e-7  # a change in an error, which the solver's tolerance explains


class Limits(NamedTuple):
    relative: float
    residual: float  # the largest with which a solve has ended
    seconds: float  # that our solver has saved
    has_other_steps: bool
    scatter: float = 100.0  # times the difference between two runs under Newton is excused


class Change(NamedTuple):
    """Two lines that differ. One is empty if only the other run has printed such a line."""

    theirs: str
    ours: str


class _Line(NamedTuple):
    text: str
    numbers: list[str]
    labels: list[str]


def changes(newton: str, ours: str, again: str, limits: Limits) -> list[Change]:
    """`again` is from another run under Newton, and shows what does not repeat anyway."""
    theirs, mine, others = map(_by_wording, (newton, ours, again))
    found = []
    for wording, old in theirs.items():
        new, other = mine.get(wording, []), others.get(wording, [])
        if len(other) != len(old):
            continue
        if new and len(new) != len(old) and limits.has_other_steps:
            old, new, other = old[-1:], new[-1:], other[-1:]
        varying = {
            at
            for a, b in zip(old, other)
            for at, number in enumerate(a.numbers)
            if number != b.numbers[at]
        }
        found += [
            Change(a.text, b.text)
            for a, b, c in zip(old, new, other)
            if not all(_agree(at, a, b, c, at in varying, limits) for at in range(len(a.numbers)))
        ]
        found += [Change(line.text, "") for line in old[len(new) :] if _is_result(line)]
        found += [Change("", line.text) for line in new[len(old) :] if _is_result(line)]
    new = [
        line for wording in mine if wording not in {**theirs, **others} for line in mine[wording]
    ]
    # Each run may have lines of its own, such as those that name a temporary folder.
    if len(new) > sum(len(lines) for wording, lines in theirs.items() if wording not in others):
        found += [Change("", line.text) for line in new if _is_result(line)]
    return found


def _agree(at: int, old: _Line, new: _Line, other: _Line, varies: bool, limits: Limits) -> bool:
    texts, label = (old.numbers[at], new.numbers[at]), old.labels[at]
    a, b = map(float, texts)
    gap, size, unit = abs(a - b), max(abs(a), abs(b)), min(map(_last_place, texts))
    is_whole = all(text.lstrip("+-").isdigit() for text in texts)
    rounding = 1.5 * unit if size >= 100 * unit and not is_whole else 0.0
    noise = abs(a - float(other.numbers[at]))
    if a == b or gap <= limits.relative * size + rounding + limits.scatter * noise:
        return True
    # A clock that is read to few digits can show the same in both runs under Newton.
    follows_clock = abs(a - b - limits.seconds) <= abs(limits.seconds) / 2 + 1.5 * unit
    excuses = (
        (_COUNT, is_whole or _MEAN.search(label)),
        (_CLOCK, True),
        (_TIME, varies or (follows_clock and size < 1000 * unit)),
        (_RESIDUAL, gap <= max(2 * limits.residual, _NEGLIGIBLE)),
        (_ERROR, gap <= _NEGLIGIBLE),
        (_STEP, limits.has_other_steps),
    )
    return any(holds and kind.search(label) for kind, holds in excuses)


def _is_result(line: _Line) -> bool:
    """Of a line that only one run has printed."""
    kinds = _COUNT, _CLOCK, _RESIDUAL
    return not line.labels or not all(any(k.search(label) for k in kinds) for label in line.labels)


def _last_place(number: str) -> float:
    mantissa, _, exponent = number.lower().partition("e")
    place = int(exponent or 0) - len(mantissa.partition(".")[2])
    return float(f"1e{place}") if place < 300 else math.inf


def _by_wording(text: str) -> dict[str, list[_Line]]:
    text = _NOT_COMPARED.sub("", text)
    text = re.sub(r"\[[-+.,\dej\s]*\]", lambda array: " ".join(array[0].split()), text)  # unwrapped
    lines = collections.defaultdict(list)
    heading: list[str] = []
    for line in filter(str.strip, text.splitlines()):
        pieces = _NUMBER.split(line)
        words, numbers = pieces[::2], pieces[1::2]
        if not numbers and _words(line):
            heading = line.replace("|", " ").strip(" #").split()
        if _words(line) or len(heading) != len(numbers):
            labels = _labels(words)
        else:  # a row of a table
            labels = [" ".join([*_words(column), "#"]) for column in heading]
        lines["".join("#".join(words).split())].append(_Line(line.strip(), numbers, labels))
    return lines


def _labels(texts: list[str]) -> list[str]:
    """For each gap between those texts: the words before it, a #, and the words after it."""
    labels: list[str] = []
    for at, (left, right) in enumerate(zip(texts, texts[1:])):
        before = _words(re.split("[,;]", left)[-1])[-4:]
        after, *clauses = re.split("[,;(]", right)
        names_the_next = before and not clauses and at + 2 < len(texts)
        label = " ".join([*before, "#", *([] if names_the_next else _words(after)[:3])])
        is_in_a_list = labels and label == "#" and "[" in texts[0]
        labels.append(labels[-1] if is_in_a_list else label)
    return labels


def _words(text: str) -> list[str]:
    text = re.sub(r"[|‖][fr](?:\(\w\))?[|‖]", " residual ", text.lower())
    return re.findall(r"[^\W\d_]+", text)
