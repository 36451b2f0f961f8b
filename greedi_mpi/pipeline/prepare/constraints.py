"""Builds the constraints that the options ask for. Their columns are surveyed before any row."""

import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, distinct, even_cuts
from greedi_mpi.constraints.base import Constraint
from greedi_mpi.constraints.independence import TestedConstraint
from greedi_mpi.constraints.knapsack import Knapsack, tally
from greedi_mpi.constraints.quota import Quota
from greedi_mpi.constraints.spacing import MinDistance
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.columns import Amounts, Codes, Labels
from greedi_mpi.io.side_files.lists import find_rows
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.source import Column, Source
from greedi_mpi.io.spelling import plain_label
from greedi_mpi.methods.stratified.strata import LABEL, Strata
from greedi_mpi.objectives.base import Objective
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.options import Options
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.prepare.initial_rows import InitialRows
from greedi_mpi.pipeline.prepare.loading import named_rows
from greedi_mpi.pipeline.prepare.stratify import check_stratify
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_CHUNK = 2**18


@dataclass
class Restrictions:
    """All that limits the picks, but for k."""

    initial: Array
    excluded: Array
    constraints: list[Constraint] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    """What must travel with the rows."""
    strata: Strata | None = None
    outside: InitialRows | None = None
    """Their numbers are the last among the `initial` ones."""

    def join_outside(self, data: Dataset) -> None:
        if self.outside:
            self.outside.join(data)
            if data.names is None:
                data.outside.extras.pop("ids", None)
            self.initial = distinct(self.initial[self.initial < data.rows], data.outside.ids)

    def add_column(
        self, key: str, flag: str, word: Any, column: Column, seen: Callable[[Column], Column]
    ) -> None:
        """`seen` gives the like of it for initial rows from outside."""
        self.columns[key] = column
        if self.outside:
            self.outside.need(key, flag, word, seen)

    def most(self, k: int) -> int:
        return min([k, *(rule.most for rule in self.constraints if rule.most is not None)])

    def bind(self, k: int) -> bool:
        """Whether any set of k more rows could break a constraint."""
        return any(rule.fewest < self.most(k) + len(self.initial) for rule in self.constraints)

    def typical(self, k: int) -> int:
        return max(1, min([k, *(rule.typical or k for rule in self.constraints)]))

    def set_size(self, options: Options, k: int) -> int:
        """What defaults that depend on k go by, in `select` and `evaluate` alike."""
        return (k if options.k else self.typical(k)) + len(self.initial)

    def task(self, data: Dataset, objective: Objective, k: int) -> Task:
        """Collective."""
        initial = named_rows(data, "--initial", self.initial)
        if breach := self.first_breach(initial):
            raise InputError(f"--initial {breach}: leave that row out, or loosen the constraint")
        k, constraints = self.most(k), tuple(self.constraints)
        return Task(objective, lazy, k, initial, self.excluded, data.streams, constraints, k)

    def first_breach(self, rows: Rows) -> str | None:
        """The first row that the ones before it leave no room for, in words."""
        for rule in self.constraints if len(rows) else ():
            feasibility = rule.feasibility(rows)
            for i in range(len(rows)):
                if not feasibility.allows(np.array([i]))[0]:
                    return f"breaks {rule.name} at row {rows.ids[i]}"
                feasibility.add(i)
        return None


def read_restrictions(
    job: Job, source: Source, objective: Objective, options: Options
) -> Restrictions:
    """Collective."""
    comm, lists = job.comm, {"--initial": options.initial, "--exclude": options.exclude}
    side = SideFiles(job, source, options.ids)
    initial, excluded = (distinct(find_rows(side, flag, given)) for flag, given in lists.items())
    rules = Restrictions(initial, excluded)
    if options.initial_rows is not None:
        rules.outside = InitialRows.opened(job, source, objective, options, "--initial-rows")
        rules.initial = np.append(initial, source.rows + np.arange(rules.outside.source.rows))
    for costs, budget in _pairs("--costs", options.costs, "--budget", options.budget):
        column = Amounts("--costs", side.find_column("--costs", costs, numbers=True))
        key = f"costs {len(rules.columns)}"
        rules.constraints.append(_knapsack(key, column, budget, comm))
        rules.add_column(key, "--costs", costs, column, partial(Amounts, "--costs"))
    for groups, quota in _pairs("--groups", options.groups, "--per-group", options.per_group):
        codes, counts = _labels(side, "--groups", groups)
        key = f"groups {len(rules.columns)}"
        rules.constraints.append(Quota(key, _quotas(quota, counts), np.array([*counts.values()])))
        rules.add_column(key, "--groups", groups, codes, codes.of)
    if options.min_distance:
        if unit := objective.metric.unit:
            job.warn(f"--min-distance is a Euclidean distance in {unit}, whatever the --metric")
        rules.constraints.append(MinDistance(options.min_distance, source.width))
    rules.constraints += map(TestedConstraint, options.constraints)
    if options.stratify is not None:
        check_stratify(options, objective, rules.constraints)
        codes, counts = _labels(side, "--stratify", options.stratify)
        rules.add_column(LABEL, "--stratify", options.stratify, codes, codes.of)
        sizes, targeted = np.array([*counts.values()]), options.target is not None
        rules.strata = Strata(list(counts), sizes, options.shares == "equal", targeted)
    return rules


def _labels(side: SideFiles, flag: str, given: Any) -> tuple[Codes, dict[str, int]]:
    """Each row's label as its place among the sorted labels, and how many rows each has."""
    labels, comm = Labels(flag, side.find_column(flag, given)), side.job.comm
    mine = Counter(label for chunk in _my_chunks(labels, comm) for label in chunk)
    first_spelling, counts = dict[str, str](), Counter[str]()
    for label, count in sorted(reduce(operator.iadd, comm.allgather(mine), Counter[str]()).items()):
        counts[first_spelling.setdefault(plain_label(label), label)] += count
    return Codes(labels, list(counts)), counts


def _pairs(
    flag: str, arrays: Any, partner: str, limits: tuple[Any, ...]
) -> Iterator[tuple[Any, Any]]:
    """A list holds several arrays, unless it is itself the one array."""
    listed = isinstance(arrays, list | tuple) and (
        len(arrays) == len(limits) or any(np.ndim(item) for item in arrays[:1])
    )
    names = isinstance(arrays, tuple)  # as the command line repeats a flag
    arrays = () if arrays is None else arrays if listed or names else [arrays]
    if len(arrays) != len(limits):
        raise InputError(
            f"there are {len(arrays)} of {flag} and {len(limits)} of {partner}: give them in pairs"
        )
    return zip(arrays, limits, strict=True)


def _my_chunks(column: Column, comm: Comm) -> Iterator[Array]:
    first, last = map(int, even_cuts(len(column), comm.size)[comm.rank : comm.rank + 2])
    return (column[start : min(start + _CHUNK, last)] for start in range(first, last, _CHUNK))


def _knapsack(key: str, costs: Column, budget: float, comm: Comm) -> Knapsack:
    counts, cheapest, dearest = tally(np.empty(0), budget), np.inf, 0.0
    for chunk in _my_chunks(costs, comm):
        counts, cheapest = counts + tally(chunk, budget), min(cheapest, chunk.min())
        dearest = max(dearest, chunk.max())
    counts, cheapest = np.sum(comm.allgather(counts), axis=0), min(comm.allgather(cheapest))
    if not counts.any():
        raise InputError(f"--budget {budget:g} is below the cheapest row, {cheapest:g}: raise it")
    return Knapsack(key, budget, counts, max(comm.allgather(dearest)))


def _quotas(quota: Mapping[str, int], counts: dict[str, int]) -> Array:
    spellings = {plain_label(label): label for label in counts}
    quota = {spellings.get(plain_label(label), label): most for label, most in quota.items()}
    for label in sorted(quota.keys() - counts.keys() - {"*"}):
        known = ", ".join(list(counts)[:20]) + (", ..." if len(counts) > 20 else "")
        raise InputError(f"--per-group names the unknown label {label!r}: choose among {known}")
    quotas = [min(rows, quota.get(label, quota.get("*", rows))) for label, rows in counts.items()]
    if not any(quotas):
        raise InputError("--per-group allows no row at all: raise it")
    return np.array(quotas, np.int64)
