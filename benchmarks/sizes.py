"""How large the benchmark is."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

BUILD = Path(__file__).parent.parent / "build"  # where `make programs` puts the C programs
Table = tuple[list[str], list[list[Any]]]


class Size(NamedTuple):
    million: int  # stands for n = 10⁶
    grid: int  # stands for 128
    repeats: int
    stride: int  # through the suite's problems

    @property
    def is_full(self) -> bool:
        return self.stride == 1


SIZES = {"full": Size(10**6, 128, 5, 1), "tiny": Size(20_000, 16, 1, 13)}


def built(name: str) -> Path:
    if not (BUILD / name).exists():
        raise FileNotFoundError(f"build/{name} is missing; `make programs` builds it")
    return BUILD / name
