"""How far a phase has come, and what can honestly be said of the time that it still needs."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Pass:
    """Units of work, as first and as last heard of. A resumed count does not start from none."""

    number: int
    total: int
    first_done: int
    first_time: float
    done: int
    time: float

    def duration(self) -> float | None:
        """Of all its units, at the pace so far."""
        units = self.done - self.first_done
        return (self.time - self.first_time) * self.total / units if units else None


class Pace:
    def __init__(self, phase: str, passes: int | None, now: float) -> None:
        self.phase, self.started, self._passes = phase, now, passes or 0
        self._pass: Pass | None = None

    def advance(self, done: int, total: int, now: float) -> None:
        """A count that falls, or has another total, is a new pass."""
        last = self._pass
        if last and total == last.total and done >= last.done:
            self._pass = replace(last, done=done, time=now)
        else:
            self._pass = Pass(last.number + 1 if last else 1, total, done, now, done, now)

    def share(self) -> float | None:
        """Of the declared passes, or else of this one. None while no units are being counted."""
        current = self._pass
        if not current or current.done >= current.total:
            return None
        share = current.done / current.total
        declared = current.number <= self._passes
        return (current.number - 1 + share) / self._passes if declared else share

    def outlook(self, now: float, run_ends: float | None) -> list[str]:
        """Times to finish, the surest first, each saying what it is the time of."""
        forecast = []
        if run_ends is not None and run_ends - now >= 1:
            forecast = [f"run forecast to end in {spoken(run_ends - now)}"]
        current = self._pass
        if not current or (whole := current.duration()) is None:
            return forecast
        left = current.time + whole * (1 - current.done / current.total) - now
        if left <= 0:  # Over or overdue, and its pace says no more.
            return forecast
        estimate, to_come = f"about {spoken(left)} left", self._passes - current.number
        if to_come == 0:
            return [estimate]
        if to_come < 0:
            return [f"{estimate} in pass {current.number}", *forecast]
        return [
            f"{estimate} in pass {current.number} of {self._passes}",
            f"{spoken(left + to_come * whole)} in all at this pace",
        ]


def spoken(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
