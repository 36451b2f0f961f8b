"""What a long phase shows, on a clock that the tests set."""

import contextlib
import threading
from types import SimpleNamespace

import pytest

from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Job, Progress
from greedi_mpi.progress import Bar, Lines, VerboseLines


@pytest.fixture
def watch(request, capsys):
    """A display whose timer never fires. `at` sets the clock, and returns what is then shown."""
    clock = SimpleNamespace(now=0.0)
    display = getattr(request, "param", Lines)(lambda: clock.now, period=3600)

    def at(now, *count):
        clock.now = now
        if count:
            display.advance(*count)
        display.tick()
        printed = capsys.readouterr()
        assert not printed.out
        return printed.err.strip()

    with contextlib.closing(display):
        yield display, at


def test_a_phase_of_one_pass(watch):
    display, at = watch
    display.start("score", 1)
    assert at(0, 0, 10) == at(1.9, 1, 10) == ""
    assert at(4, 2, 10) == "greedi: score: 20% after 4 s, about 16 s left"
    display.finish(20)
    assert at(100, 3, 10) == "greedi: score: done in 20.00 s"


@pytest.mark.parametrize(
    ("watch", "said"),
    [(Lines, ""), (VerboseLines, "greedi: read: done in 1.90 s")],
    indirect=["watch"],
)
def test_a_quick_phase_is_silent_unless_asked(watch, said):
    display, at = watch
    display.start("read", 1)
    display.finish(1.9)
    assert at(5) == said


@pytest.mark.parametrize(
    ("passes", "shown"),
    [
        (None, "25% after 5 s, about 12 s left in pass 2, run forecast to end in 10 min"),
        (1, "25% after 5 s, about 12 s left in pass 2, run forecast to end in 10 min"),
        (2, "62% after 5 s, about 12 s left"),
        (3, "41% after 5 s, about 12 s left in pass 2 of 3, 28 s in all at this pace"),
    ],
)
def test_it_says_which_pass_the_time_is_of(watch, passes, shown):
    display, at = watch
    display.expect(605)
    display.start("read", passes)
    assert at(0, 0, 4) == at(1, 4, 4) == at(1, 0, 4) == ""
    assert at(5, 1, 4) == f"greedi: read: {shown}"


def test_resumed_units_do_not_count_towards_the_pace(watch):
    display, at = watch
    display.start("optimize", 1)
    at(0, 80, 100)
    assert at(10, 90, 100).endswith("about 10 s left")
    assert at(60) == "greedi: optimize: 90% after 60 s", "overdue, so it promises nothing"


def test_one_long_call_has_the_forecast_while_that_lasts(watch):
    display, at = watch
    display.expect(30)
    display.start("merge")
    assert at(2) == "greedi: merge: still working after 2 s, run forecast to end in 28 s"
    assert at(40) == "greedi: merge: still working after 40 s"


def test_a_days_log_is_short(watch):
    display, at = watch
    display.start("merge")
    assert 15 < sum(bool(at(1.02**step)) for step in range(575)) < 30


@pytest.mark.parametrize("watch", [Bar], indirect=True)
def test_the_bar(watch):
    display, at = watch
    display.start("score", 1)
    assert "left" not in at(0, 0, 10) + at(1, 1, 10)
    assert all(part in at(5, 5, 10) for part in ("50%", "about 5 s left"))
    assert "working" in at(12, 10, 10)


def test_the_timer_speaks_unasked():
    times, heard = iter([0]), threading.Event()
    with contextlib.closing(Lines(lambda: next(times, 3), period=0.001)) as display:
        display.say = lambda line: heard.set()
        display.start("merge")
        assert heard.wait(60)


def test_the_display_follows_one_count_at_a_time():
    heard, progress = [], Progress()
    progress.advance = lambda *count: heard.append(count)
    with Job(Comm(), 1, None, progress).running() as job, job.phase("nested"):
        list(job.map(abs, (sum(job.map(abs, range(5), 5)) for _ in range(2)), 2))
        list(job.map(abs, [1], 1))
        job.advance(1, 9)
        list(job.map(abs, range(5), 5))
    assert heard == [(0, 2), (1, 2), (2, 2), (0, 1), (1, 1), (1, 9)]
