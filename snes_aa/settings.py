"""From keywords and the options database to the settings of a solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

from . import options
from .method import Method, Step, Sum, optimizes_damping
from .notation import unparse


@dataclass(frozen=True)
class Settings:
    method: Method | None  # None for Auto
    window: int
    scale: float | None  # None to take it from the problem
    pc: str
    reuse: bool
    monitor: bool
    history_precision: str
    damping_safeguard: str = "none"
    eta: float = 0.0
    restart_type: str = "none"
    restart: int = 0
    delay: int = 0

    @property
    def name(self) -> str:
        return f"Auto({self.window})" if self.method is None else unparse(self.method)

    def describe(self) -> list[str]:
        """The lines of -snes_view."""
        scale = "auto" if self.scale is None else f"{self.scale:g}"
        lines = [f"method: {self.name}", f"scale: {scale}, pc: {self.pc}"]
        if self.damping_safeguard != "none":
            lines.append(f"damping safeguard: {self.damping_safeguard}, eta: {self.eta:g}")
        if self.restart_type != "none":
            period = f", {self.restart}" if self.restart_type == "periodic" else ""
            lines.append(f"restart: {self.restart_type}{period}")
        if self.delay:
            lines.append(f"delay: {self.delay}")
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
        self.asked: set[str] = set()
        self._database = database
        self._prefix = prefix

    def __call__(self, name: str, default: str | None = None) -> Any:
        self.asked.add(name)
        label = options.flag(name, self._prefix)
        text = self._database(label)
        if text is None:
            label = f"keyword {name} ({label})"
            text = self.given.get(name, default or options.OPTIONS[name].default)
        else:
            self.given[name] = text
        return None if text is None else options.parse(name, text, label)


def paper_settings(read: Reader, optimized: bool, composite: bool) -> Settings:
    method = read("method") or _method_from_parts(read, optimized, composite)
    safeguard = read("damping_safeguard") if optimizes_damping(method) else "none"
    restart_type = read("restart_type")
    return Settings(
        method,
        method.window,
        read("scale"),
        read("pc"),
        read("reuse"),
        read("monitor"),
        read("history_precision"),
        safeguard,
        read("eta") if safeguard != "none" else 0.0,
        restart_type,
        read("restart") if restart_type == "periodic" else 0,
        read("delay"),
    )


def auto_settings(read: Reader) -> Settings:
    return Settings(
        None,
        read("m"),
        read("scale", default="auto"),
        read("pc"),
        read("reuse"),
        read("monitor"),
        read("history_precision"),
    )


def _method_from_parts(read: Reader, optimized: bool, composite: bool) -> Method:
    outer = (read("m"), optimized, 1.0 if optimized else read("beta"))
    if not composite:
        return Step(*outer)
    second = Step(read("inner_m"), read("inner_type") == "aaoptd")
    if read("composite_type") == "additive":
        return Sum((Step(*outer), second), read("weights"))
    return Step(*outer, inner=second, its=read("inner_its"))
