"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

from helpers import ROOT, launch, python

EMBEDDING = (ROOT / "docs" / "embedding.md").read_text(encoding="utf-8")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", EMBEDDING, re.M | re.S)
    assert blocks
    return [pytest.param(block, id=str(number)) for number, block in enumerate(blocks, 1)]


@pytest.mark.parametrize("code", examples("python"))
def test_python_example(code):
    python("-m", "mpi4py", "-c", code, ranks=2)


@pytest.mark.client
@pytest.mark.parametrize("commands", examples("sh"))
def test_shell_example(commands):
    launch("bash", "-ec", commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
