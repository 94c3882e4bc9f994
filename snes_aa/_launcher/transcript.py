"""In a comparison each rank prints into files of its own, which the launcher shows and keeps."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

_STREAMS = {".out": 1, ".err": 2}
_OPEN, _CLOSE = b"\0(solve\0", b"\0solve)\0"


class Transcript:
    """The side of the program."""

    def __init__(self, folder: str, rank: int) -> None:
        self._files = []
        for suffix, stream in _STREAMS.items():
            file = os.open(Path(folder, f"{rank}{suffix}"), os.O_WRONLY | os.O_CREAT | os.O_APPEND)
            os.dup2(file, stream)
            self._files.append(file)
        self._flush_c = ctypes.CDLL(None).fflush

    @contextlib.contextmanager
    def solve(self) -> Iterator[None]:
        """What monitors and callbacks print follows the solver's path, and so is no result."""
        self._mark(_OPEN)
        try:
            yield
        finally:
            self._mark(_CLOSE)

    def _mark(self, mark: bytes) -> None:
        for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
            with contextlib.suppress(AttributeError, ValueError):  # the program may have closed it
                stream.flush()  # type: ignore[union-attr]
        self._flush_c(None)
        for file in self._files:
            os.write(file, mark)


class Echo:
    """The side of the launcher."""

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)
        self._read: dict[Path, bytearray] = {}

    def show_news(self) -> None:
        for path in sorted(self._folder.iterdir()):
            if path.suffix in _STREAMS:
                read = self._read.setdefault(path, bytearray())
                with path.open("rb") as file:
                    file.seek(len(read))
                    read += (news := file.read())
                with open(_STREAMS[path.suffix], "wb", closefd=False) as stream:
                    stream.write(news.replace(_OPEN, b"").replace(_CLOSE, b""))

    def between_solves(self) -> str:
        solve = re.compile(re.escape(_OPEN) + b".*?" + re.escape(_CLOSE), re.S)
        texts = (solve.sub(b"", self._read[path]) for path in sorted(self._read))
        return b"\n".join(texts).decode(errors="replace")
