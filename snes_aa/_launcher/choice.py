"""The solver of one run."""

from __future__ import annotations

from typing import NamedTuple

NATIVE = "newtonls"


class Choice(NamedTuple):
    solver: str
    jacobian: str = ""

    @property
    def arguments(self) -> list[str]:
        """Of the launcher."""
        return ["--jacobian", self.jacobian] if self.jacobian else ["--solver", self.solver]

    def __str__(self) -> str:
        return f"{self.solver} {self.jacobian}".strip()
