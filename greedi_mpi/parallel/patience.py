"""A word to the user while a C call blocks this process."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

# Its input closes when the parent dies, so it never outlives a run.
_WATCHER = """
import select, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
if not select.select([0], [], [], float(sys.argv[1]))[0]:
    print(sys.argv[2], file=sys.stderr)
"""


@contextmanager
def saying_after(seconds: float, message: str) -> Iterator[None]:
    """A child process speaks, since a thread cannot while the call holds the interpreter's lock."""
    command = [sys.executable, "-I", "-S", "-c", _WATCHER, str(seconds), message]
    with ExitStack() as stack:
        with suppress(OSError):  # The run can do without it.
            watcher = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE))
            stack.callback(watcher.kill)
        yield
