"""Imports run one way, down the table of docs/development.md, and in no circle."""

import ast
import graphlib
import importlib.util

import pytest

from helpers import ROOT

PACKAGE = ROOT / "snes_aa"
BASE = {"_options", "_core", "_host", "_maps", "_iterates"}
MAY_KNOW = {
    "_options": set(),
    "_core": {"_options"},
    "_accelerator": {"_options", "_core"},
    "_host": {"_core"},
    "_maps": {"_core", "_host"},
    "_iterates": {"_core", "_host", "_maps"},
    "_safeguards": BASE,
    "_solve": BASE | {"_safeguards"},
}
STRATEGY = BASE | {"_safeguards"}  # any other folder is one
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in PACKAGE.glob("_*/*.py")
    if path.stem != "__init__"
}


def imports(module):
    """Also those inside functions, and those for type checking."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(name, module.rpartition(".")[0])
            names = {f"{base}.{alias.name}" for alias in node.names}
            found.update(name if name in MODULES else base for name in names)
    return {name for name in found if name.startswith("snes_aa")}


@pytest.mark.parametrize("module", MODULES)
def test_a_part_knows_only_those_below_it(module):
    part = module.split(".")[1]
    known = {f"{name}.".split(".")[1] for name in imports(module)}
    assert known - {part} <= MAY_KNOW.get(part, STRATEGY)
    if part == "_core":
        assert "petsc4py" not in MODULES[module].read_text("utf-8")


def test_there_is_no_circle():
    order = list(graphlib.TopologicalSorter({m: imports(m) for m in MODULES}).static_order())
    assert order.index("snes_aa._core.gram") < order.index("snes_aa._solve.loop")


def test_only_the_solvers_are_public():
    assert [path.name for path in PACKAGE.glob("[!_]*.py")] == ["solvers.py"]
