"""The package as it was at another commit, importable beside today's in the same process."""

from __future__ import annotations

import functools
import io
import subprocess
import sys
import tarfile

from program import option

from .sizes import BUILD

RELEASED = "bef9167"


def commit() -> str:
    return str(option("beside", RELEASED, "a commit", bool))


@functools.cache
def package(commit: str) -> str | None:
    """Its name, or None if this checkout does not have that commit."""
    command = ["git", "-C", str(BUILD.parent), "archive", f"{commit}:snes_aa"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    name = "snes_aa_at_" + "".join(filter(str.isalnum, commit))
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(BUILD / "earlier" / name)
    sys.path.append(str(BUILD / "earlier"))
    return name
