"""The figures of one task on several counts of ranks."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from greedi_mpi.result import Result

_EFFICIENT = 0.9
_UNEVEN = 1.25
"""A phase is uneven if its slowest rank works so many times as long as the mean."""


class Run(NamedTuple):
    result: Result

    @property
    def ranks(self) -> int:
        return len(self.result.ranks)

    @property
    def threads(self) -> int:
        return int(self.result.settings.get("threads", 1))

    @property
    def seconds(self) -> float:
        return self.result.seconds["total"]

    @property
    def phases(self) -> dict[str, float]:
        """Rank 0's seconds, waiting included."""
        return {name: spent for name, spent in self.result.seconds.items() if name != "total"}

    @property
    def shares_cores(self) -> bool:
        return any(rank.get("cores", self.threads) < self.threads for rank in self.result.ranks)

    def work(self, phase: str) -> list[float]:
        """Each rank's CPU seconds for a thread."""
        return [r.get("cpu_seconds", {}).get(phase, 0) / self.threads for r in self.result.ranks]

    @property
    def slowest(self) -> dict[str, float]:
        return {phase: max(self.work(phase)) for phase in self.phases}

    @property
    def critical_path(self) -> float:
        """The time if no core were shared: each phase lasts as long as its busiest rank works."""
        return sum(self.slowest.values()) or self.seconds

    @property
    def mean_work(self) -> float:
        return sum(fmean(self.work(phase)) for phase in self.phases)

    @property
    def peaks(self) -> list[int]:
        return [rank.get("peak_memory", 0) for rank in self.result.ranks]


class Sweep:
    """Speed is rows a second over that on the fewest ranks, so strong and weak sweeps are alike."""

    def __init__(self, results: Sequence[Result]) -> None:
        self.runs = sorted(map(Run, results), key=lambda run: run.ranks)
        self._first = self.runs[0]
        self.is_weak = len({result.rows for result in results}) > 1
        self.shares_cores = any(run.shares_cores for run in self.runs)

    def ideal(self, run: Run) -> float:
        return run.ranks / self._first.ranks

    def speed_up(self, run: Run) -> float:
        return self._growth(run) * self._first.seconds / run.seconds

    def path_speed_up(self, run: Run) -> float:
        return self._growth(run) * self._first.critical_path / run.critical_path

    def _growth(self, run: Run) -> float:
        return run.result.rows / self._first.result.rows

    def to_dict(self) -> dict[str, Any]:
        """As `scale --json` prints it."""
        runs = [
            {
                "ranks": run.ranks,
                "rows": run.result.rows,
                "seconds": run.seconds,
                "speed_up": self.speed_up(run),
                "efficiency": self.speed_up(run) / self.ideal(run),
                "shares_cores": run.shares_cores,
                "critical_path": run.critical_path,
                "path_speed_up": self.path_speed_up(run),
                "peak_memory": max(run.peaks),
            }
            for run in self.runs
        ]
        return {"weak": self.is_weak, "runs": runs, "limit": self.limit()}

    def columns(self) -> list[tuple[str, list[str]]]:
        """The table for a person: each heading with its cells."""
        shown = [
            ("ranks", "ranks", ","),
            ("rows", "rows", ","),
            ("seconds", "seconds", ".2f"),
            ("speed-up", "speed_up", ".2f"),
            ("efficiency", "efficiency", ".0%"),
        ]
        if self.shares_cores:
            shown += [("critical path", "critical_path", ".2f")]
            shown += [("its speed-up", "path_speed_up", ".2f")]
        runs = self.to_dict()["runs"]
        columns = [(title, [format(r[key], style) for r in runs]) for title, key, style in shown]
        return [*columns, ("MiB a rank", [f"{run['peak_memory'] >> 20:,}" for run in runs])]

    def limit(self) -> str:
        """What holds the largest run back, in a sentence."""
        first, last = self._first, self.runs[-1]
        before, spent = (run.slowest if last.shares_cores else run.phases for run in (first, last))
        subject = f"The run on {last.ranks:,} rank{'s' if last.ranks > 1 else ''} is limited by"
        if last.shares_cores:
            subject += " the cores, which its ranks share; with cores of their own it would be"
            subject += " limited by"
        if not (whole := sum(spent.values())):
            return f"{subject} nothing that its result records."
        due = self._growth(last) / self.ideal(last)
        lost = {phase: seconds - due * before.get(phase, 0) for phase, seconds in spent.items()}
        scales = sum(lost.values()) <= (1 - _EFFICIENT) * whole
        phase = max(spent, key=lambda phase: (spent if scales else lost)[phase])
        share = f"the phase “{phase}”, {spent[phase] / whole:.0%} of its time"
        return f"{subject} {share}{'' if scales else _cause(last, phase, spent[phase])}."


def _cause(run: Run, phase: str, seconds: float) -> str:
    work = run.work(phase)
    if max(work) > _UNEVEN * fmean(work):
        times = max(work) / fmean(work)
        return f", in which rank {work.index(max(work))} works {times:.1f} times the mean"
    if seconds > _UNEVEN * max(work):
        return ", in which the ranks wait for files or messages"
    return ", in which a rank's work shrinks less than its share of the rows"
