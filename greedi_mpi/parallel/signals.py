"""SIGTERM and SIGUSR1 as a request to stop at the next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from greedi_mpi.errors import Stopped

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
_received: list[int] = []


def listen() -> None:
    """Only the main thread may set handlers; elsewhere signals keep their usual effect."""
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            signal.signal(number, lambda number, _: _received.append(number))


@contextmanager
def listening() -> Iterator[None]:
    before = [signal.getsignal(number) for number in _SIGNALS]
    listen()
    try:
        yield
    finally:
        _received.clear()
        if threading.current_thread() is threading.main_thread():
            for number, handler in zip(_SIGNALS, before, strict=True):
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def interruptible() -> Iterator[None]:
    """Lets Ctrl-C end the process inside a C call, where Python's own handler would never run."""
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def ignore_if_listening() -> None:
    """Python drops its handlers as it exits, and a repeated signal would then hide the status."""
    for number in _SIGNALS:
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_IGN)


def check() -> None:
    if _received:
        raise Stopped(
            f"stopped by {signal.Signals(_received[0]).name} with the checkpoint saved: "
            "run the same command to go on"
        )
