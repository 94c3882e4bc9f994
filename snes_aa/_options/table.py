"""The one table of options, from which checking, keywords and -help follow."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Callable

from . import notation
from .method import are_weights


@dataclass(frozen=True)
class Kind:
    """What an option allows: in words, and as a parser that raises ValueError on the rest."""

    allowed: str
    parse: Callable[[str], Any]


@dataclass(frozen=True)
class Option:
    default: str | None
    kind: Kind
    meaning: str


class IndexSets(str):
    """A keyword that no text can spell. It reads as a description, and carries the indices."""

    indices: tuple[Any, ...]


def _kind(allowed: str, convert: Callable[[str], Any], holds: Callable[[Any], Any]) -> Kind:
    def parse(text: str) -> Any:
        value = convert(text.strip().lower())
        if not holds(value):
            raise ValueError
        return value

    return Kind(allowed, parse)


def _integer(least: int) -> Kind:
    return _kind(f"an integer, {least} or more", int, lambda value: value >= least)


def _choice(*names: str) -> Kind:
    return _kind(f"one of {', '.join(names)}", str, names.__contains__)


_TRUTH = dict.fromkeys(("", "true", "yes", "on", "1"), True)
_TRUTH.update(dict.fromkeys(("false", "no", "off", "0"), False))

_FLAG = _kind("true or false", _TRUTH.get, lambda value: value is not None)
_VIEWER = Kind(
    "true or false, or a file as in ascii:aa.log or ascii:aa.log::append",
    lambda text: text if re.fullmatch("(ascii)?:[^:]+(::append)?", text) else _FLAG.parse(text),
)
_POSITIVE = _kind("a finite number above 0", float, lambda value: 0 < value < math.inf)
_THRESHOLD = _kind("a number in (0, 0.5)", float, lambda value: 0 < value < 0.5)
_WEIGHTS = _kind(
    "two numbers, 0 or more, that sum to 1, such as 0.7,0.3",
    lambda text: tuple(float(part) for part in text.split(",")),
    lambda weights: len(weights) == 2 and are_weights(weights),
)
_SCALE = _kind(
    "auto, or a finite number other than 0",
    lambda text: None if text == "auto" else float(text),
    lambda scale: scale is None or 0 < abs(scale) < math.inf,
)
_FIELDS = Kind(
    "auto or none; as a keyword, also a list of IS",
    lambda text: text if isinstance(text, IndexSets) else _choice("auto", "none").parse(text),
)
_COST = _kind(
    "auto, measured, or a finite number, 0 or more",
    lambda text: text if text in ("auto", "measured") else float(text),
    lambda cost: isinstance(cost, str) or 0 <= cost < math.inf,
)
_METHOD = Kind("a method such as AAoptD(20,AA(1)) or 0.7*AA(20)+0.3*AA(1)", notation.parse)

OPTIONS = {
    "m": Option("20", _integer(0), "Size of the (outer) window"),
    "beta": Option("1", _POSITIVE, "Constant damping of an outer AA"),
    "inner_m": Option("1", _integer(0), "Inner (or second) window"),
    "inner_type": Option("aa", _choice("aa", "aaoptd"), "Inner (or second) method"),
    "inner_its": Option("1", _integer(1), "Inner steps per outer step"),
    "composite_type": Option(
        "multiplicative", _choice("multiplicative", "additive"), "How the two methods combine"
    ),
    "weights": Option("0.5,0.5", _WEIGHTS, "Weights of an additive composite"),
    "damping_safeguard": Option(
        "none", _choice("none", "floor", "reflect"), "How to keep the optimized damping away from 0"
    ),
    "eta": Option("0.3", _THRESHOLD, "Threshold of the damping safeguard"),
    "method": Option(None, _METHOD, "The whole method, in the paper's notation"),
    "scale": Option(
        "1", _SCALE, "The scale s in g(x) = x - s F(x); a number that you give is kept"
    ),
    "pc": Option(
        "none",
        _choice("none", "frozen", "updated", "auto"),
        "Precondition F with a matrix that is built from F, or with the SNES's own",
    ),
    "restart_type": Option(
        "none", _choice("none", "periodic", "difference"), "When to empty the history"
    ),
    "restart": Option("30", _integer(0), "Iterations before a periodic restart"),
    "delay": Option("0", _integer(0), "Plain steps before acceleration starts"),
    "reuse": Option("false", _FLAG, "Keep the history's differences for the next solve"),
    "history_precision": Option(
        "double", _choice("double", "single"), "Precision of the history's differences"
    ),
    "fields": Option(
        "auto", _FIELDS, "Whether to take the fields from the DM, a VecNest or the block size"
    ),
    "root": Option(
        "any", _choice("any", "stable"), "Accept any root, or only one that attracts x <- g(x)"
    ),
    "jacobian": Option(
        "current",
        _choice("current", "lagged"),
        "Take Newton's own iterates, or also steps with an old Jacobian",
    ),
    "jacobian_cost": Option("auto", _COST, "What a new Jacobian and its PC cost, in iterations"),
    "monitor": Option("false", _VIEWER, "Print window, damping, gain, condition and evaluations"),
    "test": Option(
        "snes", _choice("snes", "ts"), "Stop by the SNES's test, or by an adaptive TS's tolerances"
    ),
}


def flag(name: str, prefix: str = "") -> str:
    return f"-{prefix}snes_aa_{name}"


def parse(name: str, text: str, label: str) -> Any:
    """The value of an option. `label` is what the user called it."""
    kind = OPTIONS[name].kind
    try:
        return kind.parse(text)
    except ValueError as error:
        shown = text if len(text) <= 80 else f"{text[:80]}..."
        detail = f"; {error}" if isinstance(error, notation.NotationError) else ""
        raise ValueError(
            f"{label}: {shown!r} is not allowed. It takes {kind.allowed}{detail}"
        ) from None


def spell(value: object) -> str:
    """A keyword's value as it would stand on the command line, so that one parser serves both."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        parts = list(value)
        if parts and all(hasattr(part, "getIndices") for part in parts):
            sets = IndexSets(f"{len(parts)} index sets")
            sets.indices = tuple(part.getIndices().copy() for part in parts)
            return sets
        return ",".join(map(str, parts))
    return str(value)
