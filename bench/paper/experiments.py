"""Each experiment gives panels: curves of a mean and a deviation over seeds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench import datasets
from greedi_mpi.methods.greedy_scaling import sample_size

from .store import Store

IMAGES = {"preprocess": "center-rows,unit-rows", "phantom": "origin"}
ACTIVE = {"objective": "active-set", "bandwidth": 0.75, "preprocess": "unit-rows"}
BASELINES = ("greedy-max", "greedy-merge", "random-greedy", "random-random")
METHODS = {
    "auto": {"method": "auto"},
    **{f"greedi, α = {alpha}": {"method": "greedi", "alpha": alpha} for alpha in (2, 1, 0.5)},
    **{name: {"method": name} for name in BASELINES},
}
GREEDY = {"method": "centralized", "optimizer": "lazy"}
_AUTO_MERGE = 8192


@dataclass(frozen=True)
class Panel:
    title: str
    x_name: str
    xs: Sequence[int]
    y_name: str
    curves: dict[str, list[list[float]]]
    """For each x, the figure of each seed."""
    logarithmic: bool = False


@dataclass(frozen=True)
class Experiments:
    store: Store
    inputs: list[Path]
    seeds: range
    quick: bool

    def exemplar(self) -> Iterator[Panel]:
        for evaluation in ("local", "global"):
            title = f"Exemplar, {evaluation} evaluation"
            yield from self._both_sweeps(
                title, self.inputs[0], IMAGES, 50, 5, evaluation=evaluation
            )

    def active_set(self) -> Iterator[Panel]:
        yield from self._both_sweeps("Active set", self.inputs[1], ACTIVE, 50, 10)

    def cut(self) -> Iterator[Panel]:
        for name, optimizer in (("RandomGreedy", "randomized"), ("greedy", "lazy")):
            whole = GREEDY | {"optimizer": optimizer}
            yield from self._both_sweeps(
                f"Cut over {name}", self.inputs[2], {"objective": "cut"}, 20, 10, whole
            )

    def coverage(self) -> Iterator[Panel]:
        ks = self._some((10, 20, 50, 100, 200))
        for path in self.inputs[3:]:
            rows = len(path.read_text().splitlines())
            shares, rounds = ({"greedi": [], "greedy-scaling": [], "auto": []} for _ in range(2))
            for k in ks:
                common = {"k": k, "objective": "coverage"}
                greedy = self.store.run(path, **common, **GREEDY)["value"]
                for method in shares:
                    m = math.ceil(rows / sample_size(rows, k)) if method == "greedi" else None
                    runs = [
                        self.store.run(path, **common, method=method, partitions=m, seed=s)
                        for s in self.seeds
                    ]
                    shares[method].append([run["value"] / greedy for run in runs])
                    rounds[method].append([run["rounds"] or 1 for run in runs])
            yield Panel(f"Coverage of {path.stem}, m = n/μ", "k", ks, "share of greedy", shares)
            yield Panel(f"Coverage of {path.stem}", "k", ks, "rounds", rounds)

    def large(self) -> Iterator[Panel]:
        """Too large for centralized greedy, so the yardstick is GreeDi. One seed."""
        rows, ks = 2000 if self.quick else 500_000, self._some((16, 64))
        for name, columns, m, own in (
            ("exemplar", 128, rows // 1000, IMAGES),
            ("active set", 6, 32, ACTIVE),
        ):
            path = datasets.clustered(rows, columns)
            values = {
                label: [self._run(path, own, method, k, m, 0)["value"] for k in ks]
                for label, method in METHODS.items()
                if method.get("alpha", 1) == 1
            }
            curves = {
                label: np.divide(each, values["greedi, α = 1"])[:, None].tolist()
                for label, each in values.items()
            }
            yield Panel(
                f"Generated {name}, {rows:,} rows, m = {m}", "k", ks, "share of greedi", curves
            )

    def speed_up(self) -> Iterator[Panel]:
        """Each partition on a core of its own, modelled from CPU times measured in one process."""
        rows = 4096 if self.quick else 2**18
        path, ms = datasets.clustered(rows, 6), self._some([2**power for power in range(1, 10)])
        gains, seconds = {}, {}
        for k in self._some((64, 128, 256)):
            cpu = {
                method: [
                    self._run(path, ACTIVE | {"threads": 1}, {"method": method}, k, m, 0)["cpu"]
                    for m in ms
                ]
                for method in ("greedi", "auto")
            }
            serial = min(run["first round"] for run in cpu["greedi"])
            for method, runs in cpu.items():
                later = [
                    run["merge"] / math.ceil(m * k / _AUTO_MERGE) + run["second round"]
                    for m, run in zip(ms, runs, strict=True)
                ]
                paths = np.array([run["first round"] for run in runs]) / ms + later
                gains[f"{method}, k = {k}"] = (serial / paths)[:, None].tolist()
                seconds[f"{method}, k = {k}"] = [[each] for each in later]
        title = f"Generated active set, {rows:,} rows"
        yield Panel(
            title, "m", ms, "speed-up (modelled)", gains | {"ideal": [[m] for m in ms]}, True
        )
        yield Panel(title, "m", ms, "CPU seconds after round one (measured)", seconds, True)

    def _some(self, values: Sequence[int]) -> Sequence[int]:
        return values[:2] if self.quick else values

    def _run(
        self, path: Path, own: dict, method: dict, k: int, m: int, seed: int, **more: str
    ) -> dict:
        more = {} if method["method"] == "auto" else more
        return self.store.run(path, k=k, partitions=m, seed=seed, **own, **method, **more)

    def _both_sweeps(
        self, title: str, path: Path, own: dict, k: int, m: int, whole: dict = GREEDY, **more: str
    ) -> Iterator[Panel]:
        def shares(method: dict, k: int, m: int) -> list[float]:
            seeds = range(10 * len(self.seeds)) if whole["optimizer"] == "randomized" else [0]
            yardstick = np.mean(
                [self.store.run(path, k=k, seed=s, **own, **whole)["value"] for s in seeds]
            )
            return [
                self._run(path, own, method, k, m, s, **more)["value"] / yardstick
                for s in self.seeds
            ]

        ms, ks = self._some((2, 5, 10)), self._some((10, 50, 100))
        by_m = {
            label: [shares(method, k, each) for each in ms] for label, method in METHODS.items()
        }
        yield Panel(f"{title}, k = {k}", "m", ms, "share of centralized", by_m)
        by_k = {
            label: [shares(method, each, m) for each in ks] for label, method in METHODS.items()
        }
        yield Panel(f"{title}, m = {m}", "k", ks, "share of centralized", by_k)
