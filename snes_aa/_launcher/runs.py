"""Starts the runs of a comparison, each with the same standard input, and reads their summaries."""

from __future__ import annotations

import contextlib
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
from .program import OTHER_NEWTON, RECORD_IN
from .summary import EVENTS, Profile, Solve, Whole


class Run(NamedTuple):
    status: int
    by_rank: list[list[Solve]]  # the solves that each has led, without those inside others
    seconds: float  # of the whole program
    profile: Profile  # likewise
    was_stopped: bool = False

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

    def run(self, choice: Choice, is_other_newton: bool = False, limit: float | None = None) -> Run:
        """It is stopped after `limit` seconds."""
        command = [*self._mpiexec, sys.executable, "-m", "snes_aa", *choice.arguments]
        with tempfile.TemporaryDirectory() as folder:
            marks = {RECORD_IN: folder, OTHER_NEWTON: "yes" if is_other_newton else ""}
            began = time.perf_counter()
            with subprocess.Popen(
                [*command, *self._command],
                env={**os.environ, **marks},
                stdin=subprocess.PIPE if self._input else None,
                bufsize=0,
            ) as process:
                if self._input and process.stdin:
                    self._input.feed(process.stdin)
                try:
                    process.wait(limit)
                except subprocess.TimeoutExpired:
                    process.terminate()
            seconds = time.perf_counter() - began
            paths = sorted(Path(folder).iterdir(), key=lambda path: int(path.name))
            books = [list(_read(path)) for path in paths]
        wholes = [each for book in books for each in book if isinstance(each, Whole)]
        whole = wholes[0] if wholes else Whole(dict.fromkeys(EVENTS, (0.0, 0.0)), 0.0)
        by_rank = [_outermost([each for each in book if isinstance(each, Solve)]) for book in books]
        was_stopped = limit is not None and seconds >= limit
        seconds -= whole.own_seconds
        return Run(process.returncode, by_rank, seconds, whole.profile, was_stopped)


def _read(path: Path) -> Iterator[Any]:
    with path.open("rb") as file, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:  # a run that was killed may have left half a summary
            yield pickle.load(file)


def _outermost(solves: list[Solve]) -> list[Solve]:
    kept: list[Solve] = []
    for solve in solves:
        while kept and kept[-1].began > solve.began:
            kept.pop()
        kept.append(solve)
    return kept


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
