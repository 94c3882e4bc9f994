"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

from helpers import ROOT, examples, launch, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
