"""Signal the ranks of a run at a moment told by its progress lines or its checkpoint."""

import contextlib
import os
import select
import time

from bench.harness.memory import rank_pids

from .launch import HANG_SECONDS, finished, greedi_command, started


def pieces(folder):
    return sorted(folder.glob("piece-*.json"))


def wait_for(condition, process):
    deadline = time.monotonic() + HANG_SECONDS
    while not condition():
        assert process.poll() is None, f"it ended too soon:\n{finished(process).stderr}"
        assert time.monotonic() < deadline, "it hangs"
        time.sleep(0.001)


def read_through(phase, process):
    """Consume standard error up to the line that ends `phase`."""
    heard = ""
    while f"greedi: {phase}: done in" not in heard:
        assert select.select([process.stderr], [], [], HANG_SECONDS)[0], f"it hangs:\n{heard}"
        line = process.stderr.readline()
        assert line, f"no phase {phase!r}:\n{heard}"
        heard += line.decode(errors="replace")


def interrupted(arguments, signum, victims, after=None, when=lambda: True, ranks=2):
    """Run, and signal the ranks `victims` once phase `after` is done and `when()` holds."""
    pids = {}
    with started(greedi_command(*arguments, "--verbose", ranks=ranks)) as process:
        wait_for(lambda: pids.update(rank_pids(process.pid)) or len(pids) == ranks, process)
        if after:
            read_through(after, process)
        wait_for(when, process)
        for rank in victims:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pids[rank], signum)
        return finished(process)
