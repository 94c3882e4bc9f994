"""The options of `Auto`."""

from __future__ import annotations

from dataclasses import dataclass

from .._core.fixed_point import WINDOW
from .._options.settings import Reader, Settings, shared
from .._options.table import IndexSets


@dataclass(frozen=True)
class AutoSettings(Settings):
    fields: str | IndexSets
    stable: bool
    map_window: int  # of the method for maps

    @classmethod
    def read(cls, read: Reader) -> AutoSettings:
        m, scale, stable = read("m"), read("scale", default="auto"), read("root") == "stable"
        if stable and scale is not None and scale < 0:
            raise ValueError(
                f"{read.flag('scale')}: '{scale:g}' is not allowed with {read.flag('root')} "
                "stable. It takes auto, or a number above 0"
            )
        others = shared(read)
        map_window = WINDOW if others["reuse"] and "m" not in read.given else m
        own = {"fields": read("fields"), "stable": stable, "map_window": map_window}
        return cls(f"Auto({m})", m, scale, **others, **own)

    def details(self) -> list[str]:
        return ["root: stable"] if self.stable else []
