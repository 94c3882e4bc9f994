"""The manual's examples run, and all that it names exists."""

import ast
import inspect
import re
import textwrap

import pytest

import snes_aa
from helpers import PAGES, ROOT, Solve, contraction, examples, launch, python, use
from snes_aa._options.table import OPTIONS

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
PUBLIC = [name for name in snes_aa.__all__ if inspect.isclass(getattr(snes_aa, name))]
FOLDERS = "", "snes_aa", "demos", "tests", "benchmarks", "docs"  # that a path may start from
NOT_OURS = {"script.py", "job.py", "my_bratu.py"}


@pytest.mark.parametrize("code", examples("python"))
def test_python_example(code):
    python("-m", "mpi4py", "-c", code, ranks=2)


@pytest.mark.client
@pytest.mark.parametrize("commands", examples("sh"))
def test_shell_example(commands):
    launch("bash", "-ec", commands)


@pytest.mark.parametrize("language, demo", [("c", "omega.c"), ("fortran", "omega.F90")])
def test_the_compiled_examples_are_from_the_demos(language, demo):
    (example,) = examples(language)
    assert textwrap.indent(example.values[0], "  ") in (ROOT / "demos" / demo).read_text()


def test_a_second_setfromoptions_makes_a_new_solver_only_if_an_option_names_it():
    for solver, is_kept in ((snes_aa.AA(), True), (use("AA"), False)):
        snes = Solve(contraction(4), solver).snes
        first = snes.getPythonContext()
        snes.setFromOptions()
        assert (snes.getPythonContext() is first) == is_kept


def test_the_tutorial_prints_what_it_shows(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    (path := tmp_path / "my_bratu.py").write_text(re.search(r"```python\n(.*?)```", text, re.S)[1])
    session = r"^\$ (?:mpiexec -n (\d) )?python my_bratu.py(.*?)\n(.*?)^```"
    sessions = re.findall(session, text, re.M | re.S)
    assert [ranks for ranks, _, _ in sessions] == ["", "", "", "2"]
    for ranks, options, shown in sessions:
        printed = python(path, *options.split(), ranks=int(ranks or 1)).stdout
        # The digits behind these depend on the BLAS, as do the counts of a long solve.
        for line in shown.splitlines():
            pattern = re.sub(r"(?<=\d\\\.\d\d)\d+", r"\\d+", re.escape(line.strip()))
            pattern = re.sub(r"\d+(?=\\ evaluations)", r"\\d+", pattern)
            assert line == "…" or re.search(pattern, printed), line


@every_page
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@every_page
def test_paths(page):
    pattern = r"(?<=[` ])[\w./]*\w(?:\.(?:py|pyi|c|F90|json|sh)\b|/(?=`))"
    for path in set(re.findall(pattern, page.read_text("utf-8"))) - NOT_OURS:
        assert any((ROOT / folder / path).exists() for folder in FOLDERS), path


@every_page
def test_options_names_and_targets(page):
    text = page.read_text("utf-8")
    assert set(re.findall(r"snes_aa_(?!ksp_|pc_)(\w+)", text)) <= set(OPTIONS)
    assert set(re.findall(r"snes_aa\.([A-Z]\w*)", text)) <= set(PUBLIC)
    targets = re.findall(r"^([\w/.-]+(?: [\w/.-]+)*):", (ROOT / "Makefile").read_text(), re.M)
    assert set(re.findall(r"(?:`|^ *)make ([\w/-]+)", text, re.M)) <= set(" ".join(targets).split())


def test_the_launchers_flags():
    text = (ROOT / "docs" / "launcher.md").read_text("utf-8")
    known = set(re.findall(r"--\w+", python("-m", "snes_aa", "--help").stdout))
    assert set(re.findall(r"--\w+", text)) == known - {"--help"}


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_each_keyword_and_an_example(name):
    public = getattr(snes_aa, name)
    assert ">>>" in public.__doc__
    if not issubclass(public, Exception):
        for keyword in inspect.signature(public).parameters.values():
            assert keyword.kind != keyword.VAR_KEYWORD and keyword.name in public.__doc__


def test_the_stub_for_editors_is_up_to_date():
    """Run `make stub` if it is not."""
    kept = (ROOT / "snes_aa" / "solvers.pyi").read_text("utf-8")
    assert ast.dump(ast.parse(kept)) == ast.dump(ast.parse(python(".setup/stub.py").stdout))
