"""The options of `AANewton`."""

from __future__ import annotations

from dataclasses import dataclass

from .._options.settings import Reader, Settings


@dataclass(frozen=True)
class NewtonSettings(Settings):
    jacobian: str  # "current" or "lagged"
    jacobian_cost: float | str  # in iterations; or "auto" or "measured"
    test: str  # "snes" or "ts"

    @classmethod
    def read(cls, read: Reader) -> NewtonSettings:
        m = read("m", default="10")
        plain = {"scale": 1.0, "pc": "none", "reuse": False, "history_precision": "double"}
        own = {name: read(name) for name in ("jacobian", "jacobian_cost", "test", "monitor")}
        return cls(f"AANewton({m})", m, **plain, **own)  # type: ignore[arg-type]

    @property
    def needs_matrix(self) -> bool:
        return True

    def describe(self) -> list[str]:
        cost = self.jacobian_cost
        shown = cost if isinstance(cost, str) else f"{cost:g} iterations"
        choices = f"jacobian: {self.jacobian}, jacobian cost: {shown}, test: {self.test}"
        return [f"method: {self.name}", choices]
