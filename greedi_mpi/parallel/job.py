"""One rank's part in a run: its threads, its clock and its voice."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any, TypeVar

from greedi_mpi.parallel import machine, signals
from greedi_mpi.parallel.comm import Comm

T = TypeVar("T")
U = TypeVar("U")

log = logging.getLogger("greedi_mpi")


class Progress:
    """Hears how a run is going, on rank 0. This one says nothing."""

    def expect(self, seconds: float | None) -> None: ...
    def start(self, phase: str, passes: int | None = None) -> None: ...
    def advance(self, done: int, total: int) -> None: ...
    def finish(self, seconds: float) -> None: ...


class Job:
    shows_notes = True

    def __init__(
        self, comm: Comm, threads: int | None, memory: int | None, progress: Progress
    ) -> None:
        self._started = time.perf_counter()
        self._progress = progress if comm.is_root else Progress()
        self._seconds: dict[str, float] = {}
        self._cpu_seconds: dict[str, float] = {}
        self._tight = False
        self._counter: object = None
        """Whose units the display follows: a phase's own count, or else the outermost pass."""
        self.comm = comm
        self.warnings: list[str] = []
        self.checks: list[Callable[[bool], None]] = []
        """They raise if the run's ground has shifted, and hear whether this rank has failed."""
        share = machine.my_share(comm)
        self.threads = self._most_threads = threads or share.threads
        self._cores = 0 if share.is_crowded else share.cores
        self.memory = min(comm.allgather(memory or share.memory))
        if share.cores < min(share.unbound_cores, threads or share.unbound_cores):
            self.warn(share.binding_advice())
        elif self.threads > share.cores:
            self.warn(f"--threads {threads} is above a rank's share of the cores ({share.cores})")
        self._workers = ThreadPoolExecutor(self.threads, "greedi")

    @contextmanager
    def running(self) -> Iterator["Job"]:
        """Keeps BLAS on one thread: units of work are what runs side by side."""
        with ExitStack() as stack:
            if not _is_command():
                from threadpoolctl import threadpool_limits

                stack.enter_context(threadpool_limits(1, "blas"))
            stack.callback(lambda: self._workers.shutdown(wait=False, cancel_futures=True))
            try:
                yield self
            except Exception:  # Then that is the cause, whatever else went wrong.
                for check in self.checks:
                    check(True)
                raise

    def verify(self) -> None:
        """Collective. Raises unless what was read still stands."""
        self.comm.meet()
        for check in self.checks:
            check(False)
        self.comm.meet()

    def map(
        self, work: Callable[[T], U], units: Iterable[T], total: int = 0, ahead: int = 0
    ) -> Iterator[U]:
        """Results in order. Workers compute while this thread reads or receives the next units.

        `total` is the number of units, if the progress display should follow them.
        """
        pending: deque[Future[U]] = deque()
        done = 0
        if total and self._counter is None:
            self._counter = pending
            self._progress.advance(0, total)

        def next_result() -> U:
            nonlocal done
            self.poll()
            while not wait([pending[0]], timeout=0.1).done:
                self.poll()
            done += 1
            if self._counter is pending:
                self._progress.advance(done, total)
            return pending.popleft().result()

        try:
            for unit in units:
                pending.append(self._workers.submit(work, unit))
                while pending and (pending[0].done() or len(pending) > self.threads + ahead):
                    yield next_result()
            while pending:
                yield next_result()
        finally:
            if self._counter is pending:
                self._counter = None

    def alone(self) -> "Job":
        """A silent job of one rank and one thread, for a worker to run a whole method in."""
        return _Alone(self)

    @cached_property
    def resident(self) -> int:
        """Collective. The most memory that a rank held when first asked, before any work."""
        return max(self.comm.allgather(machine.resident_memory()))

    def call(self, work: Callable[[], U]) -> U:
        """Runs one long piece of work, while listening for the failure of other ranks."""
        return next(self.map(lambda _: work(), [None]))

    def poll(self) -> None:
        """Raises if another rank has failed, or a signal asks for a stop."""
        signals.check()
        self.comm.poll()

    def economize(self, threads: int, tight: bool) -> None:
        """Before any work. When memory is tight, freed memory goes back between phases."""
        self.threads, self._tight = threads, tight
        if not tight and _is_command():
            machine.reuse_freed_memory()
        self._workers = ThreadPoolExecutor(threads, "greedi")

    @contextmanager
    def up_to(self, threads: int) -> Iterator[None]:
        """For work whose threads need other amounts of memory than the search's."""
        before = self.threads, self._workers
        self.threads = max(1, min(threads, self._most_threads))
        self._workers = ThreadPoolExecutor(self.threads, "greedi")
        try:
            yield
        finally:
            self._workers.shutdown(wait=False, cancel_futures=True)
            self.threads, self._workers = before

    def release_memory(self) -> None:
        if self._tight:
            machine.release_freed_memory()

    def expect(self, seconds: float | None) -> None:
        """The forecast of the rest of the run, for phases that have no units to count."""
        self._progress.expect(seconds)

    def advance(self, done: int, total: int) -> None:
        """The phase's own count of its work. From then on the display ignores `map`'s passes."""
        self._counter = self
        self._progress.advance(done, total)

    @contextmanager
    def phase(self, name: str, passes: int | None = None) -> Iterator[None]:
        """If it declares its `passes` over units, the display can tell when all of it will end."""
        wall, cpu = time.perf_counter(), time.process_time()
        self._counter = None
        self._progress.start(name, passes)
        yield
        self.release_memory()
        seconds = time.perf_counter() - wall
        self._seconds[name] = self._seconds.get(name, 0) + seconds
        self._cpu_seconds[name] = self._cpu_seconds.get(name, 0) + time.process_time() - cpu
        self._progress.finish(seconds)

    def warn(self, message: str) -> None:
        """Only rank 0's warnings are heard."""
        if self.comm.is_root and message not in self.warnings:
            self.warnings.append(message)
            log.warning("%s", message)

    def note(self, message: str) -> None:
        if self.comm.is_root:
            log.info("%s", message)

    def usage(self) -> dict[str, Any]:
        return {
            "seconds": {**self._seconds, "total": time.perf_counter() - self._started},
            "cpu_seconds": self._cpu_seconds,
            "bytes_sent": self.comm.bytes_sent,
            "bytes_received": self.comm.bytes_received,
            "collectives": self.comm.collectives,
            "cores": self._cores,
            "peak_memory": machine.peak_memory(),
        }


class _Alone(Job):
    def __init__(self, job: Job) -> None:
        vars(self).update(vars(job))
        self.comm, self.threads, self._progress, self._tight = Comm(), 1, Progress(), False
        self._seconds, self._cpu_seconds = {}, {}

    def map(
        self, work: Callable[[T], U], units: Iterable[T], total: int = 0, ahead: int = 0
    ) -> Iterator[U]:
        for unit in units:
            self.poll()
            yield work(unit)


def _is_command() -> bool:
    """Then the whole process is ours, and BLAS was made serial before NumPy loaded."""
    return os.environ.get("GREEDI_COMMAND_PID") == str(os.getpid())
