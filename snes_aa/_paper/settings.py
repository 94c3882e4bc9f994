"""The options of the paper's classes."""

from __future__ import annotations

import functools
from dataclasses import dataclass

from .._options.method import Method, Step, Sum, optimizes_damping
from .._options.notation import unparse
from .._options.settings import Reader, Settings, shared


@dataclass(frozen=True)
class PaperSettings(Settings):
    method: Method
    damping_safeguard: str
    eta: float
    restart_type: str
    restart: int
    delay: int
    rescues: bool  # whether s = 1 may be given up

    @functools.cached_property
    def has_schedule(self) -> bool:
        return self.restart_type != "none" or self.delay > 0

    @functools.cached_property
    def adapts(self) -> bool:
        return self.scale is None or self.reuse

    @classmethod
    def read(cls, read: Reader, optimized: bool, composite: bool) -> PaperSettings:
        method = read("method") or _method_from_parts(read, optimized, composite)
        safeguard = read("damping_safeguard") if optimizes_damping(method) else "none"
        restart_type = read("restart_type")
        return cls(
            name=unparse(method),
            window=method.window,
            scale=read("scale"),
            **shared(read),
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
