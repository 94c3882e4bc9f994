"""Imports run one way, down the table of docs/development.md, and in no circle."""

import ast
import graphlib
import importlib.util
import re

import pytest

from helpers import ROOT

PACKAGE = ROOT / "snes_aa"
LAYERS = ["_options", "_space", "_history", "_methods", "_host", "_matrix", "_maps", "_newton"]
LAYERS += ["_snes", "_loops", "_launcher"]
WITHOUT_PETSC = {"_options", "_space", "_history", "_methods", "_loops"}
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
    assert known <= set(LAYERS[: LAYERS.index(part) + 1])
    if part in WITHOUT_PETSC:
        assert known <= WITHOUT_PETSC
        assert not re.search(r"(from|import) petsc4py", MODULES[module].read_text("utf-8"))


def test_there_is_no_circle():
    graph = {module: imports(module) for module in MODULES}
    graph["snes_aa._methods.protocol"].remove("snes_aa._methods.iterates")  # only for its types
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("snes_aa._history.gram") < order.index("snes_aa._snes.driver")


def uses_of(pattern):
    """Each attribute of such a name that is read, as its module and its text."""
    return {
        (module.removeprefix("snes_aa."), ast.unparse(node))
        for module, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and re.fullmatch(pattern, node.attr)
    }


def test_one_module_alone_asks_a_vec_for_its_array():
    uses = uses_of(r"(array|buffer)(_[rw])?|(get|place|set)(Array|Buffer)")
    # The `x.array` of a DOLFINx Function is NumPy's.
    assert {
        module
        for module, text in uses
        if text != "np.array" and not (module.startswith("_loops") and text.endswith(".x.array"))
    } == {"_space.entries"}


def test_the_methods_never_call_f():
    callers = {module for module, _ in uses_of("computeFunction|evaluate")}
    assert "_host.problem" in callers
    assert not {module.split(".")[0] for module in callers} & WITHOUT_PETSC


def test_only_the_solvers_are_public():
    assert [path.name for path in PACKAGE.glob("[!_]*.py")] == ["solvers.py"]
