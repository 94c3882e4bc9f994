"""Reads the settings of a solver from its keywords and the options database."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Callable

from . import table
from .method import Method, Step, Sum, optimizes_damping
from .notation import unparse


@dataclass(frozen=True)
class Settings:
    """What the driver and the workspace read. Each kind of solver adds its own in a subclass."""

    name: str
    window: int
    scale: float | None  # None to take it from the problem
    pc: str
    reuse: bool
    monitor: bool | str
    history_precision: str

    @property
    def history(self) -> int:
        """The differences that are stored. An automatic scale is read off one."""
        return max(self.window, int(self.scale is None))

    @property
    def needs_matrix(self) -> bool:
        return self.pc in ("frozen", "updated")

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


def _shared(read: Reader, pc: str) -> dict[str, Any]:
    """The settings that the paper's classes and `Auto` read alike."""
    alike = {name: read(name) for name in ("reuse", "monitor", "history_precision")}
    return {"pc": read("pc", default=pc), **alike}


@dataclass(frozen=True)
class AutoSettings(Settings):
    fields: str | table.IndexSets
    stable: bool
    map_window: int | None  # of the method for maps; None leaves it to that method

    @classmethod
    def read(cls, read: Reader) -> AutoSettings:
        m, scale, stable = read("m"), read("scale", default="auto"), read("root") == "stable"
        if stable and scale is not None and scale < 0:
            raise ValueError(
                f"{read.flag('scale')}: '{scale:g}' is not allowed with {read.flag('root')} "
                "stable. It takes auto, or a number above 0"
            )
        others = _shared(read, pc="auto")
        if stable and others["history_precision"] == "single":
            raise ValueError(
                f"{read.flag('history_precision')}: 'single' is not allowed with "
                f"{read.flag('root')} stable, which needs the digits to tell a growing mode"
            )
        map_window = None if others["reuse"] and "m" not in read.given else m
        own = {"fields": read("fields"), "stable": stable, "map_window": map_window}
        return cls(f"Auto({m})", m, scale, **others, **own)

    def details(self) -> list[str]:
        return ["root: stable"] if self.stable else []


@dataclass(frozen=True)
class PaperSettings(Settings):
    method: Method
    damping_safeguard: str
    eta: float
    restart_type: str
    restart: int
    delay: int
    rescues: bool  # whether s = 1 may be given up

    @property
    def has_schedule(self) -> bool:
        return self.restart_type != "none" or self.delay > 0

    @property
    def history(self) -> int:
        return max(super().history, int(self.rescues))

    def for_rescue(self) -> AutoSettings:
        """The settings with which `Auto` takes over from s = 1, on the same window."""
        shared = {field.name: getattr(self, field.name) for field in fields(Settings)}
        shared.update(scale=None, window=self.history)
        return AutoSettings(**shared, fields="none", stable=False, map_window=self.history)

    @classmethod
    def read(cls, read: Reader, optimized: bool, composite: bool) -> PaperSettings:
        method = read("method") or _method_from_parts(read, optimized, composite)
        safeguard = read("damping_safeguard") if optimizes_damping(method) else "none"
        restart_type = read("restart_type")
        return cls(
            name=unparse(method),
            window=method.window,
            scale=read("scale"),
            **_shared(read, pc="none"),
            method=method,
            damping_safeguard=safeguard,
            eta=read("eta") if safeguard != "none" else 0.0,
            restart_type=restart_type,
            restart=read("restart") if restart_type == "periodic" else 0,
            delay=read("delay"),
            rescues="scale" not in read.given,
        )

    def details(self) -> list[str]:
        lines = []
        if self.damping_safeguard != "none":
            lines.append(f"damping safeguard: {self.damping_safeguard}, eta: {self.eta:g}")
        if self.restart_type != "none":
            period = f", {self.restart}" if self.restart_type == "periodic" else ""
            lines.append(f"restart: {self.restart_type}{period}")
        if self.delay:
            lines.append(f"delay: {self.delay}")
        return lines


def _method_from_parts(read: Reader, optimized: bool, composite: bool) -> Method:
    outer = (read("m"), optimized, 1.0 if optimized else read("beta"))
    if not composite:
        return Step(*outer)
    second = Step(read("inner_m"), read("inner_type") == "aaoptd")
    if read("composite_type") == "additive":
        return Sum((Step(*outer), second), read("weights"))
    return Step(*outer, inner=second, its=read("inner_its"))
