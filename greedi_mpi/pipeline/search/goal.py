"""The search for how many picks reach a goal: a few runs of the method, and a cut of the last."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.objectives.base import INITIAL, Score
from greedi_mpi.pipeline.prepare.loading import named_rows
from greedi_mpi.rounds.task import Task

FIRST_PICKS = 16
"""A run with fewer would be no quicker."""
_MOST_GROWTH = 4
"""From one run's k to the next, since a curve's start says little of its far end."""
_CLOSE_SHARE = 0.02
"""The search ends when at most this share of the picks could still be saved."""
_HOPELESS_PICKS = 1000
"""How far to follow a goal that is out of reach, if nothing else limits the picks."""


class Trial(NamedTuple):
    picks: Array
    score: Score

    @property
    def k(self) -> int:
        return len(self.picks)

    @property
    def measure(self) -> tuple[str, float]:
        """What a goal speaks of, and how much there is of it."""
        for name in ("loss", "radius", "separation"):
            if (level := getattr(self.score, name)) is not None:
                return name, level
        return "value", self.score.value

    @property
    def level(self) -> float:
        return self.measure[1]

    @property
    def falls(self) -> bool:
        """Whether a gain lowers the level."""
        return self.measure[0] in ("loss", "radius")

    def levels(self) -> Array:
        """The level after each pick as the gains tell it, which may be off by rounding."""
        gains = self.score.gains[len(self.score.gains) - self.k :]
        to_come = np.append(np.cumsum(gains[:0:-1])[::-1], 0)
        levels: Array = self.level + (to_come if self.falls else -to_come)
        return levels


@dataclass
class GoalSearch:
    """All its methods are collective. Only exact scores decide."""

    data: Dataset
    task: Task
    """Its k is the most that may be picked."""
    goal: float
    run: Callable[[int], Array]
    """The method's picks for a given k."""
    nested: bool
    """Whether those start with its picks for any smaller k."""
    limited: bool
    """Whether the task's k was asked for, and is not just all rows."""

    def picks(self) -> Array:
        if len(self.task.initial) and self._is_past(start := self._scored(np.empty(0, np.int64))):
            return start.picks
        if not self.task.k:
            self.data.job.warn(f"--until {self.goal:g} was not reached: no row can be picked")
            return np.empty(0, np.int64)
        short, past = self._bracket()
        if past is None:
            if not self._spaces and short:
                gave_up = not self.limited and _HOPELESS_PICKS <= short.k < self.task.k
                self.data.job.warn(
                    f"--until {self.goal:g} was not reached: the {short.measure[0]} is "
                    f"{short.level:.6g} after {short.k:,} picks"
                    + (", and more would not do: give -k to go on anyway" if gave_up else "")
                )
            return short.picks if short else np.empty(0, np.int64)
        if not self.nested:
            short, past = self._bracketed(short, past)
        count = self._first_past(past)
        if not self._spaces:
            return past.picks[:count]
        return short.picks if short and short.k >= count else past.picks[: count - 1]

    @property
    def _spaces(self) -> bool:
        """Whether the goal is a separation, which holds until a pick too many."""
        bottleneck = self.task.objective.bottleneck
        return bool(bottleneck and not bottleneck.covers)

    def _is_past(self, trial: Trial) -> bool:
        """Whether the picks need not, or may not, go on."""
        if self._spaces and (not trial.k or len(trial.score.gains) < 2):
            return False
        return bool(self._crosses(trial, trial.level))

    def _crosses(self, trial: Trial, level: Array | float) -> Array | bool:
        if self._spaces:
            return level < self.goal
        return level <= self.goal if trial.falls else level >= self.goal

    def _scored(self, picks: Array) -> Trial:
        initial = self.task.initial
        with self.data.job.phase("score", passes=1):
            rows = initial.join([named_rows(self.data, "the selection", picks)])
            rows = rows.with_extra(INITIAL, np.arange(len(rows)) < len(initial))
            return Trial(picks, self.task.objective.score(rows, self.data))

    def _tried(self, k: int) -> Trial:
        trial = self._scored(self.run(k))
        if trial.k and trial.measure[0] == "value" and not self._is_past(trial):
            # A value that is not monotone may have met the goal on its way.
            peak = int(trial.levels().argmax()) + 1
            if peak < trial.k and self._is_past(start := self._scored(trial.picks[:peak])):
                return start
        return trial

    def _bracket(self) -> tuple[Trial | None, Trial | None]:
        """Raises k until a run is past the goal. Returns the run before that one, and that one."""
        k, most, short = min(FIRST_PICKS, self.task.k), self.task.k, None
        while not self._is_past(trial := self._tried(k)):
            short, hopeless = trial, trial.k < k or self._is_hopeless(trial)
            end = most if self.limited or not hopeless else min(most, _HOPELESS_PICKS)
            if trial.k < k or k >= end:
                return short, None
            half = (k // 2, float(trial.levels()[k // 2 - 1]))
            aim = 1.1 * _secant(half, (k, trial.level), self.goal)
            growth = min(_MOST_GROWTH, max(2 if self.nested else 1.5, aim / k))
            k = min(end, math.ceil(k * (_MOST_GROWTH if hopeless else growth)))
        return short, trial

    def _is_hopeless(self, trial: Trial) -> bool:
        """Whether all rows would fall short, even if each gained as much as a late pick."""
        if self.goal < 0 and trial.falls:
            return True
        if self.task.objective.bottleneck:  # Its gains may rise again.
            return False
        late = trial.score.gains[-max(1, trial.k // 2) :].max()
        return bool(self.task.k * late < abs(self.goal - trial.level))

    def _bracketed(self, short: Trial | None, past: Trial) -> tuple[Trial | None, Trial]:
        """Runs between the two, by the secant rule. Steps double while they fall on one side."""
        low, step, before = short.k if short else 0, 1, None
        while past.k - low > (close := max(1, int(_CLOSE_SHARE * past.k))):
            known = (short.k, short.level) if short else (1, float(past.levels()[0]))
            aim = math.ceil(min(past.k, _secant(known, (past.k, past.level), self.goal)))
            margin = min(step * close, (past.k - low) // 2)
            k = min(max(aim, low + margin), past.k - margin)
            if is_past := self._is_past(trial := self._tried(k)):
                past = trial
            else:
                low, short = k, trial if trial.k else short
            step, before = 2 * step if is_past == before else 1, is_past
        return short, past

    def _first_past(self, trial: Trial) -> int:
        """How many of the picks are past the goal, while one fewer is not."""
        crossed = np.array(self._crosses(trial, trial.levels()))
        crossed[0] &= not self._spaces or bool(len(self.task.initial))
        guess = int(crossed.argmax()) + 1
        low, high, likely = 0, trial.k, [guess + 1, guess - 1, guess]
        while high - low > 1:
            count = likely.pop() if likely else (low + high) // 2
            if low < count < high:
                is_past = self._is_past(self._scored(trial.picks[:count]))
                low, high = (low, count) if is_past else (count, high)
        return high


def _secant(first: tuple[int, float], second: tuple[int, float], goal: float) -> float:
    """The k at which a power law through two (k, level) meets the goal; infinite if it is flat."""
    levels = [first[1], second[1], goal]
    start, end, aim = map(math.log, levels) if min(levels) > 0 else levels
    if start == end:
        return math.inf
    rise = math.log(second[0] / first[0]) * (aim - start) / (end - start)
    return first[0] * math.exp(min(rise, 50))
