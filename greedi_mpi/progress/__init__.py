"""Progress and warnings on standard error: a bar on a terminal, plain lines in a log."""

import contextlib
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from greedi_mpi.parallel.job import Progress
from greedi_mpi.progress.pace import Pace, spoken

_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun")
_QUICK_SECONDS = 2.0
"""A phase that is over sooner gets no line, and no time to finish."""
_SLOWING = 1.5
"""Each line of a log comes this many times later than the last: about 25 lines in a day."""


class Display(Progress):
    def say(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class Timed(Display):
    """Shows a phase from a timer, since one long call reports nothing until it returns."""

    def __init__(self, clock: Callable[[], float] = time.monotonic, period: float = 0.2) -> None:
        self._clock, self._period = clock, period
        self._pace: Pace | None = None
        self._run_ends: float | None = None
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._timer = threading.Thread(target=self._keep_ticking, name="progress", daemon=True)

    def expect(self, seconds: float | None) -> None:
        self._run_ends = None if seconds is None else self._clock() + seconds

    def start(self, phase: str, passes: int | None = None) -> None:
        with self._lock:
            self._pace = Pace(phase, passes, self._clock())
            self._begin(phase)
        if self._timer.ident is None:
            self._timer.start()

    def advance(self, done: int, total: int) -> None:
        if pace := self._pace:
            pace.advance(done, total, self._clock())

    def finish(self, seconds: float) -> None:
        with self._lock:
            if self._pace:
                self._end(self._pace.phase, seconds)
            self._pace = None

    def tick(self) -> None:
        with self._lock:
            if pace := self._pace:
                now = self._clock()
                outlook = pace.outlook(now, self._run_ends)
                self._show(pace.phase, now - pace.started, pace.share(), outlook)

    def say(self, line: str) -> None:
        with self._lock:
            super().say(line)

    def close(self) -> None:
        self._closed.set()
        if self._timer.is_alive():
            self._timer.join()

    def _keep_ticking(self) -> None:
        with contextlib.suppress(OSError):  # Nobody reads standard error any more.
            while not self._closed.wait(self._period):
                self.tick()

    def _begin(self, phase: str) -> None: ...
    def _show(
        self, phase: str, elapsed: float, share: float | None, outlook: list[str]
    ) -> None: ...
    def _end(self, phase: str, seconds: float) -> None: ...


class Lines(Timed):
    """Ever rarer lines within a long phase, and one at its end."""

    _worth_a_line = _QUICK_SECONDS

    def _begin(self, phase: str) -> None:
        self._due = _QUICK_SECONDS

    def _show(self, phase: str, elapsed: float, share: float | None, outlook: list[str]) -> None:
        if elapsed >= self._due:
            self._due = _SLOWING * elapsed + _QUICK_SECONDS
            state = "still working" if share is None else f"{int(100 * share)}%"
            self.say(", ".join([f"greedi: {phase}: {state} after {spoken(elapsed)}", *outlook]))

    def _end(self, phase: str, seconds: float) -> None:
        if seconds >= self._worth_a_line:
            self.say(f"greedi: {phase}: done in {seconds:.2f} s")


class VerboseLines(Lines):
    _worth_a_line = 0.0


class Bar(Timed):
    _bar: Any = None
    _COUNTED = "{desc:<13}{percentage:3.0f}% |{bar:16}| {elapsed}{postfix}"
    _UNCOUNTED = "{desc:<13}working {elapsed}{postfix}"

    def _begin(self, phase: str) -> None:
        from tqdm import tqdm

        # tqdm's default lock is a semaphore between processes, which one writer does not need.
        tqdm.set_lock(logging.Handler().lock)
        layout = self._COUNTED
        self._bar = tqdm(desc=phase, total=1, leave=False, bar_format=layout, ncols=79, nrows=24)

    def _show(self, phase: str, elapsed: float, share: float | None, outlook: list[str]) -> None:
        slow = elapsed >= _QUICK_SECONDS
        if share is not None:
            self._bar.n = share
        self._bar.bar_format = self._UNCOUNTED if share is None and slow else self._COUNTED
        self._bar.set_postfix_str(outlook[0] if outlook and slow else "")

    def _end(self, phase: str, seconds: float) -> None:
        self._bar.close()

    def say(self, line: str) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.clear()
            super().say(line)

    def close(self) -> None:
        super().close()
        if self._bar is not None:
            self._bar.close()


class Messages(logging.Handler):
    def __init__(self, shown_on: Display) -> None:
        super().__init__()
        self._display = shown_on

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        self._display.say(f"greedi: {kind}{record.getMessage()}")


def display(quiet: bool, verbose: bool) -> Display:
    if quiet:
        return Display()
    if verbose:
        return VerboseLines()
    watched = sys.stderr.isatty() or _launcher_has_terminal()
    return Bar() if watched and os.environ.get("TERM") != "dumb" else Lines()


def _launcher_has_terminal() -> bool:
    """mpirun gives its ranks pipes, so ask where its own standard error leads."""
    process = Path("/proc", str(os.getppid()))
    try:
        for _ in range(2):  # MPICH has a proxy between mpirun and the ranks.
            if (process / "comm").read_text().startswith(_LAUNCHERS):
                return os.readlink(process / "fd/2").startswith(("/dev/pts/", "/dev/tty"))
            process = Path("/proc", (process / "stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        pass
    return False
