"""Collectives over mpi4py that wait politely, fail together, and have no 2 GiB limit.

Every collective starts with a meeting, at which each rank says whether it has failed. A rank
that raises goes straight to the next meeting, so no error can leave the others waiting.
Only `gather` and `alltoall` make a rank talk to more than log(ranks) others.
"""

import os
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import mpi4py
import numpy as np
from mpi4py import MPI

from greedi_mpi.errors import InputError
from greedi_mpi.parallel import signals
from greedi_mpi.parallel.comm import Comm

T = TypeVar("T")

Message = list[Any]
"""A value's pickle, and then the memory of its arrays, which is sent from where it lies."""

_ALARM, _SIZES, _BYTES = 1, 2, 3
_PICKLE = MPI.Pickle()
_PICKLE.THRESHOLD = 16 << 10
"""A smaller array is copied into the pickle, which is quicker than sending it apart."""
_PIECE_BYTES = 1 << 30
"""MPI-3 counts bytes in an int."""
_EAGER_SECONDS = 0.0005
_SHORT_NAP, _LONGEST_NAP = 0.002, 0.02
_SLOW_BYTES_A_SECOND = 2e8


class _FailedElsewhere(BaseException):
    def __init__(self, met: bool) -> None:
        self.met = met


class MpiComm(Comm):
    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise InputError(f"comm must be an mpi4py intracommunicator, not {comm!r}")
        super().__init__()
        self._given = comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.library = library_name()

    def gather(self, value: T) -> list[T]:
        with self._collective():
            if self.is_root:
                return [value, *map(_unpack, self._exchange({}, range(1, self.size)))]
            self._exchange({0: _pack(value)})
            return []

    def bcast(self, value: T | None) -> T:
        parent, children = self._family()
        with self._collective():
            message = _pack(value) if self.is_root else self._exchange({}, [parent])[0]
            self._exchange(dict.fromkeys(reversed(children), message))
            return cast(T, value if self.is_root else _unpack(message))

    def allgather(self, value: T) -> list[T]:
        """Bruck's algorithm: each step doubles the run of ranks whose values this one holds."""
        held, rank, size = [value], self.rank, self.size
        with self._collective():
            while (step := len(held)) < size:
                outgoing = {(rank - step) % size: _pack(held[: size - step])}
                held += _unpack(self._exchange(outgoing, [(rank + step) % size])[0])
        return held[-rank:] + held[:-rank]

    def reduce(self, value: T, merge: Callable[[T, T], T]) -> T | None:
        """If `merge` raises, the messages still go up the tree, empty, so that none is awaited."""
        parent, children = self._family()
        held, failure = [value], None
        with self._collective():
            for child in children:
                theirs = _unpack(self._exchange({}, [child])[0])
                try:
                    held = [merge(held[0], theirs[0])] if held and theirs else []
                except BaseException as error:
                    held, failure = [], error
            if not self.is_root:
                self._exchange({parent: _pack(held)})
        if failure is not None:
            raise failure
        if not held:
            self.meet()  # The rank that failed is on its way there.
        return held[0] if self.is_root else None

    def alltoall(self, values: list[T]) -> list[T]:
        """Only pairs with something to say talk, and a rank's own part is not copied."""
        speaks = np.fromiter(map(bool, values), np.int8, self.size)
        speaks[self.rank] = False
        hears = np.empty_like(speaks)
        with self._collective():
            _wait(self.native.Ialltoall(speaks, hears).Test)
            outgoing = {to: _pack(values[to]) for to in np.flatnonzero(speaks).tolist()}
            received = list(map(_unpack, self._exchange(outgoing, np.flatnonzero(hears).tolist())))
        received.insert(np.count_nonzero(hears[: self.rank]), values[self.rank])
        return received

    def meet(self) -> None:
        self.collectives += 1
        if self._anyone_failed(False):
            raise _FailedElsewhere(met=True)

    def poll(self) -> None:
        if self.native.Iprobe(tag=_ALARM):
            raise _FailedElsewhere(met=False)

    @contextmanager
    def together(self) -> Iterator[None]:
        # A private copy, so that our messages never meet the caller's.
        self.native, copying = self._given.Idup()
        _wait(copying.Test)
        try:
            yield
            self.meet()
        except _FailedElsewhere as news:
            raise self._agree(None, news.met) from None
        except BaseException as error:
            agreed = self._agree(error, met=False)
            if agreed is error:
                raise
            raise agreed from None
        finally:
            self.afterwards.close()
            self.native.Free()

    def _family(self) -> tuple[int, list[int]]:
        """This rank's parent and children in a binomial tree, whose subtrees are runs of ranks."""
        reach = min(self.rank & -self.rank or self.size, self.size - self.rank)
        children = [self.rank + (1 << level) for level in range((reach - 1).bit_length())]
        return self.rank & self.rank - 1, children

    def _exchange(self, outgoing: dict[int, Message], sources: Iterable[int] = ()) -> list[Message]:
        """Sends each message to its rank, and receives one from each of the `sources`."""
        native, status, before = self.native, MPI.Status(), self.bytes_sent + self.bytes_received
        offers, transfers, received = [], [], []
        for to, message in outgoing.items():
            sizes = np.array([len(buffer) for buffer in message], np.int64)
            offers.append(native.Issend([sizes, MPI.INT64_T], to, _SIZES))
            transfers += [native.Isend(piece, to, _BYTES) for piece in _pieces(message)]
            self.bytes_sent += int(sizes.sum())
        for source in sources:
            _wait(partial(native.Iprobe, source, _SIZES, status))
            sizes = np.empty(status.Get_count(MPI.INT64_T), np.int64)
            native.Recv([sizes, MPI.INT64_T], source, _SIZES)
            received.append([np.empty(size, np.uint8) for size in sizes.tolist()])
            transfers += [native.Irecv(piece, source, _BYTES) for piece in _pieces(received[-1])]
            self.bytes_received += int(sizes.sum())
        _wait(partial(MPI.Request.Testall, offers))
        # Both ends are ready now, and bytes may only move while both call MPI.
        moving = self.bytes_sent + self.bytes_received - before
        _wait(partial(MPI.Request.Testall, transfers), moving / _SLOW_BYTES_A_SECOND)
        return received

    def _agree(self, error: BaseException | None, met: bool) -> BaseException:
        """The error of the lowest rank that has one."""
        everyone = range(self.size) if error else ()
        alarms = [self.native.Isend(b"", rank, _ALARM) for rank in everyone]
        if not met:
            self._anyone_failed(True)
        errors = self.native.allgather(error and _portable(error, self.rank))
        failed = [rank for rank, theirs in enumerate(errors) if theirs]
        for rank in failed:
            self.native.Recv(bytearray(), rank, _ALARM)
        MPI.Request.Waitall(alarms)
        return error if error and failed[0] == self.rank else errors[failed[0]]

    def _anyone_failed(self, failed: bool) -> bool:
        flag = np.array([failed], np.intc)
        with self._or_abort():
            _wait(self.native.Iallreduce(MPI.IN_PLACE, flag, MPI.MAX).Test)
        return bool(flag[0])

    @contextmanager
    def _collective(self) -> Iterator[None]:
        self.meet()
        with self._or_abort():
            yield

    @contextmanager
    def _or_abort(self) -> Iterator[None]:
        """Half a collective cannot be taken back, so an error inside one ends the job."""
        try:
            yield
        except KeyboardInterrupt:
            self.native.Abort(130)
        except BaseException:
            traceback.print_exc()
            self.native.Abort(1)


def _pack(value: object) -> Message:
    pickled, buffers = _PICKLE.dumps_oob(value)
    message: Message = [pickled, *buffers]
    return [memoryview(buffer).cast("B") for buffer in message]


def _unpack(message: Message) -> Any:
    return _PICKLE.loads_oob(message[0], message[1:])


def _pieces(message: Message) -> Iterator[list[Any]]:
    for buffer in message:
        for start in range(0, len(buffer), _PIECE_BYTES):
            yield [buffer[start : start + _PIECE_BYTES], MPI.BYTE]


def _wait(done: Callable[[], bool], busy_seconds: float = 0) -> None:
    """A blocking wait would spin, and take the core from a rank that has work."""
    start = time.perf_counter()
    while not done():
        waited = time.perf_counter() - start
        if waited < _EAGER_SECONDS + busy_seconds:
            os.sched_yield()
        else:
            time.sleep(min(waited / 16, max(_SHORT_NAP, waited / 32), _LONGEST_NAP))


def _portable(error: BaseException, rank: int) -> BaseException:
    """A stand-in that other ranks can raise, whatever the original holds."""
    if type(error).__module__ == InputError.__module__:
        return type(error)(*error.args)
    if isinstance(error, InputError):
        return InputError(str(error))
    if isinstance(error, MemoryError | KeyboardInterrupt):
        return MemoryError() if isinstance(error, MemoryError) else KeyboardInterrupt()
    return RuntimeError(f"rank {rank} failed:\n{''.join(traceback.format_exception(error))}")


def library_text() -> str:
    return MPI.Get_library_version()


def library_name() -> str:
    words = library_text().split("\n")[0].split(",")[0].split()
    return " ".join(word for word in words if word != "Version:")


def is_started() -> bool:
    return MPI.Is_initialized()


def world() -> Any:
    if not is_started():
        with signals.interruptible():
            MPI.Init_thread(_thread_level())
    return MPI.COMM_WORLD


def _thread_level() -> int:
    """The caller's choice in `mpi4py.rc`, or else the least that will do: workers call no MPI."""
    on_main = threading.current_thread() is threading.main_thread()
    # The defaults belong to the class, so the instance holds only what was chosen.
    chosen = vars(mpi4py.rc).get("thread_level", "funneled" if on_main else "serialized")
    name = f"THREAD_{chosen if mpi4py.rc.threads else 'single'}".upper()
    if not hasattr(MPI, name):
        raise InputError(
            f"mpi4py.rc.thread_level is {chosen!r}: choose single, funneled, serialized or multiple"
        )
    return int(getattr(MPI, name))


def finalize() -> None:
    if is_started() and not MPI.Is_finalized():
        MPI.Finalize()
