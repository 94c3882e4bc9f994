"""What `help()`, editors and -help show of a class. It all follows from the table of options."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Sequence
from typing import Any, Callable

from . import table
from .settings import Reader

Read = Callable[[Reader], Any]

# Choices under which a class reads further options.
BRANCHES = [
    {},
    {"composite_type": "additive", "restart_type": "periodic", "damping_safeguard": "floor"},
]
_WITH_A_METHOD = {"method": "AAoptD(1)", "damping_safeguard": "floor"}


def defaults(read: Read, branches: Sequence[dict[str, str]]) -> dict[str, str | None]:
    """The options that `read` asks for under any of these choices, with its own defaults."""
    asked: dict[str, str | None] = {}
    for given in branches:
        reader = Reader(given)
        read(reader)
        asked.update(reader.asked)
    return {name: asked[name] for name in table.OPTIONS if name in asked}


def keywords(read: Read) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_value(default))
        for name, default in defaults(read, [*BRANCHES, _WITH_A_METHOD]).items()
    ]


def _value(text: str | None) -> object:
    try:
        return ast.literal_eval((text or "none").title()) if text != "none" else text
    except (ValueError, SyntaxError):
        return text


def document(summary: str, parameters: list[inspect.Parameter]) -> str:
    lines = [inspect.cleandoc(summary), "", "Each keyword is also an option, as in -snes_aa_m.", ""]
    for parameter in parameters:
        option = table.OPTIONS[parameter.name]
        text = f"{parameter}: {option.meaning}. It takes {option.kind.allowed}."
        lines.append(textwrap.fill(text, 92, subsequent_indent="    "))
    return "\n".join(lines)


def help_text(title: str, prefix: str, values: dict[str, str | None]) -> str:
    lines = [f"  {title} options"]
    for name, value in values.items():
        option, flag = table.OPTIONS[name], table.flag(name, prefix)
        lines.append(f"  {flag} <{value or ''}>: {option.meaning} ({option.kind.allowed})")
    return "\n".join(lines)
