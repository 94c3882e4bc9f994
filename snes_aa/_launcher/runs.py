"""Starts the runs of a comparison, each with the same standard input, and reads their summaries."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from .choice import Choice
from .program import ESTIMATE_ERRORS, RECORD_IN
from .summary import EVENTS, Profile, Solve, Whole
from .transcript import Echo

_PAUSE = 0.03  # seconds between two looks at what a run has printed


class Run(NamedTuple):
    status: int
    by_rank: list[list[Solve]]  # the solves that each has led, without those inside others
    seconds: float  # of the whole program
    profile: Profile  # likewise
    printed: str  # outside the solves
    was_stopped: bool

    @property
    def solves(self) -> list[Solve]:
        return max(self.by_rank, key=len, default=[])

    @property
    def solver_seconds(self) -> float:
        return sum(solve.seconds for solve in self.solves)

    def calls(self, event: str) -> float:
        return sum(solve.profile[event][0] for solve in self.solves)

    def seconds_in(self, event: str) -> float:
        return sum(solve.profile[event][1] for solve in self.solves)

    @property
    def failure(self) -> str:
        if self.was_stopped:
            return f"stopped after {self.seconds:.0f} s, far longer than Newton takes"
        if self.status:
            return f"exit status {self.status}"
        reasons = [solves[-1].reason for solves in self.by_rank if solves]
        return f"the last solve has reason {min(reasons)}" if min(reasons, default=1) < 0 else ""


class Runner:
    def __init__(self, command: list[str], ranks: int | None) -> None:
        self._command = command
        self._mpiexec = [] if ranks is None else ["mpiexec", "-n", str(ranks)]
        self._input = None if sys.stdin is None or sys.stdin.isatty() else _Replay()

    def command(self, python: str, arguments: list[str]) -> list[str]:
        flags = vars(subprocess)["_args_from_interpreter_flags"]()  # as multiprocessing does
        if os.environ.get("PYTHONDONTWRITEBYTECODE"):
            flags = [flag for flag in flags if flag != "-B"]  # the user has not typed it
        return [*self._mpiexec, python, *flags, "-m", "snes_aa", *arguments, *self._command]

    def run(self, choice: Choice, estimates_errors: bool = False, limit: float = math.inf) -> Run:
        """It is stopped after `limit` seconds."""
        with tempfile.TemporaryDirectory() as folder:
            marks = {RECORD_IN: folder, ESTIMATE_ERRORS: "yes" if estimates_errors else ""}
            echo, began = Echo(folder), time.perf_counter()
            with subprocess.Popen(
                self.command(sys.executable, choice.arguments),
                env={**os.environ, **marks},
                stdin=subprocess.PIPE if self._input else None,
                bufsize=0,
            ) as process:
                if self._input and process.stdin:
                    self._input.feed(process.stdin)
                while process.poll() is None and time.perf_counter() - began < limit:
                    echo.show_news()
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(_PAUSE)
                process.terminate()
            seconds = time.perf_counter() - began
            echo.show_news()
            paths = sorted(Path(folder).glob("*.solves"), key=lambda path: int(path.stem))
            books = [list(_read(path)) for path in paths]
        wholes = [each for book in books for each in book if isinstance(each, Whole)]
        whole = wholes[0] if wholes else Whole(dict.fromkeys(EVENTS, (0.0, 0.0)), 0.0)
        return Run(
            status=process.returncode,
            by_rank=[[each for each in book if isinstance(each, Solve)] for book in books],
            seconds=seconds - whole.own_seconds,
            profile=whole.profile,
            printed=echo.between_solves(),
            was_stopped=seconds >= limit,
        )


def _read(path: Path) -> Iterator[Any]:
    with path.open("rb") as file, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:  # a run that was killed may have left half a summary
            yield pickle.load(file)


class _Replay:
    """Our standard input, for each run from its beginning. It may never end, so nobody waits."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []  # an empty one is the end
        self._reading = threading.Lock()

    def feed(self, pipe: IO[bytes]) -> None:
        threading.Thread(target=self._copy, args=(pipe,), daemon=True).start()

    def _copy(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError, ValueError), pipe:  # the run may have ended
            at = 0
            while chunk := self._chunk(at):
                pipe.write(chunk)
                at += 1

    def _chunk(self, at: int) -> bytes:
        """The feeder of an earlier run may still be waiting for more, with the lock."""
        while at >= len(self._chunks):
            if self._reading.acquire(timeout=0.01):
                try:
                    if at >= len(self._chunks):
                        self._chunks.append(os.read(0, 4096))
                finally:
                    self._reading.release()
        return self._chunks[at]
