"""From keywords and the options database to the settings of a solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

from . import table


@dataclass(frozen=True)
class Settings:
    """What the loop and the workspace read. A strategy adds its own in a subclass."""

    name: str
    window: int
    scale: float | None  # None to take it from the problem
    pc: str
    reuse: bool
    monitor: bool
    history_precision: str

    @property
    def needs_matrix(self) -> bool:
        return self.pc != "none"

    def missing_matrix(self, prefix: str) -> str:
        return (
            f"-{prefix}snes_aa_pc needs a matrix, but the SNES has none: give it a Jacobian or "
            "Picard matrix, a DM that creates one, or -snes_fd"
        )

    def details(self) -> list[str]:
        return []

    def describe(self) -> list[str]:
        """The lines of -snes_view."""
        scale = "auto" if self.scale is None else f"{self.scale:g}"
        lines = [f"method: {self.name}", f"scale: {scale}, pc: {self.pc}", *self.details()]
        if self.history_precision == "single":
            lines.append("history in single precision")
        if self.reuse:
            lines.append("reuses its history between solves")
        return lines


class Reader:
    """Reads each option only when asked for it, so that -options_left reports the others."""

    def __init__(
        self,
        given: dict[str, str],
        database: Callable[[str], str | None] = lambda flag: None,
        prefix: str = "",
    ) -> None:
        self.given = dict(given)
        self.asked: dict[str, str | None] = {}  # with their defaults
        self._database = database
        self._prefix = prefix

    def flag(self, name: str) -> str:
        return table.flag(name, self._prefix)

    def __call__(self, name: str, default: str | None = None) -> Any:
        default = self.asked[name] = default or table.OPTIONS[name].default
        label = self.flag(name)
        text = self._database(label)
        if text is None:
            label = f"keyword {name} ({label})"
            text = self.given.get(name, default)
        else:
            self.given[name] = text
        return None if text is None else table.parse(name, text, label)


def shared(read: Reader) -> dict[str, Any]:
    """The settings that the paper's classes and `Auto` read alike."""
    return {name: read(name) for name in ("pc", "reuse", "monitor", "history_precision")}
