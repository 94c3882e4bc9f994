"""Prints snes_aa/solvers.pyi, from which editors take the signatures. `make stub` writes it."""

import inspect
import textwrap

from snes_aa import solvers

TYPES = {
    "scale": "float | str",
    "monitor": "bool | str",
    "beta": "float",
    "jacobian_cost": "float | str",
    "method": "str | None",
    "weights": "Sequence[float] | str",
    "fields": "str | Sequence[Any]",
}

print("# Written by `make stub`, from the table of options.")
print("from collections.abc import Sequence\nfrom typing import Any\n")
print("from ._snes.context import Solver")
for name in solvers.__all__:
    solver = getattr(solvers, name)
    print(f"\nclass {name}(Solver):")
    print(textwrap.indent(f'"""{solver.__doc__}\n"""', "    "))
    print("\n    def __init__(\n        self,\n        *,")
    for keyword in inspect.signature(solver).parameters.values():
        kind = TYPES.get(keyword.name, type(keyword.default).__name__)
        print(f"        {keyword.name}: {kind} = {keyword.default!r},".replace("'", '"'))
    print("    ) -> None: ...")
