"""Every option, once: its name, default, check and help. Python and the command both read this."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from greedi_mpi.constraints.independence import Independence
from greedi_mpi.dataset.preprocess import STEPS
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats import READERS
from greedi_mpi.methods import METHODS
from greedi_mpi.metrics import METRICS
from greedi_mpi.objectives import OBJECTIVES
from greedi_mpi.optimizers import OPTIMIZERS
from greedi_mpi.options.checks import (
    Check,
    amount,
    anything,
    count_or_fraction,
    count_or_ranks,
    count_share_or_range,
    finite,
    grades,
    image_shape,
    independence,
    list_of,
    metric,
    number_type,
    objective,
    one_of,
    optimizer,
    path,
    path_or_switch,
    positive,
    quota,
    real,
    several,
    size,
    whole,
)
from greedi_mpi.rounds.partitions.partitioning import PARTITIONERS

_ELSEWHERE = {
    "n_clusters": "k",
    "random_state": "seed",
    "sample_weight": "weights",
    "n_jobs": "threads",
}
"""What scikit-learn calls some of the options."""


def flag(name: str) -> str:
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def no_such_option(name: str, known: Collection[str]) -> InputError:
    from difflib import get_close_matches

    near = get_close_matches(_ELSEWHERE.get(name, name.lower()), known, 1)
    cure = f"did you mean {near[0]!r}?" if near else f"choose among {', '.join(known)}"
    return InputError(f"there is no option {name!r}: {cure}")


def option(
    group: str, metavar: str | None, check: Check, text: str, default: Any = None, **more: Any
) -> Any:
    """An option without a metavar is a switch.

    `takes` is the type that a Python caller gives, where that of the clean value does not tell.
    After a change, write the stub again: `python tests/test_keywords.py`.
    """
    metadata = {"group": group, "metavar": metavar, "check": check, "help": text, **more}
    return field(default=default, metadata=metadata)


GOAL, OWN, INPUT = "what to pick", "options of single objectives", "reading the input"
RULES, METHOD, RESOURCES, OUTPUT = "constraints on the picks", "method", "resources", "output"
PYTHON = "in Python only"

# What else is true of an option, so that no other module needs a list of names.
ARRAY = "names one value a row, which may be a column of the input"
BY_CONTENT = "counts in a checkpoint by what it holds, not by how it is named"
SHAPES_ROWS = "is needed to read the same rows again"
CONVERTS = "applies to `convert`"
SCORES = "applies to `evaluate`, though its group does not"


@dataclass(frozen=True)
class Options:
    k: Any = option(
        GOAL,
        "N",
        count_share_or_range,
        "how many rows to pick at most; or a share, 1%; or a range to choose from, 2-8",
        takes="int | np.integer | str | Sequence[int]",
    )
    objective: Any = option(
        GOAL,
        "NAME",
        objective,
        f"{', '.join(OBJECTIVES)}, or module:Class",
        "exemplar",
        traits=[BY_CONTENT, CONVERTS],
        takes="str | UserObjective | type[UserObjective]",
    )
    initial: Any = option(
        GOAL,
        "FILE",
        anything,
        "rows already chosen; k counts new picks only",
        traits=[BY_CONTENT],
        takes="StrPath | Iterable[Any] | Result",
    )
    initial_rows: Any = option(
        GOAL,
        "INPUT",
        anything,
        "rows already chosen that are no part of the input, such as an earlier subset",
        repeats=True,
        traits=[BY_CONTENT],
        takes="Any",
    )
    target: Any = option(
        GOAL,
        "INPUT",
        anything,
        "exemplar, k-center: serve these rows, while picking from the input; repeat for several",
        repeats=True,
        traits=[BY_CONTENT],
        takes="Any",
    )
    bonus: Any = option(
        GOAL,
        "ARRAY",
        anything,
        "each row's own worth, such as a quality score, to add to the objective",
        traits=[ARRAY, BY_CONTENT],
    )
    bonus_weight: float | None = option(
        GOAL, "W", amount, "what a unit of bonus is worth (default: both terms get a say)"
    )
    stratify: Any = option(
        GOAL,
        "ARRAY",
        anything,
        "each row's label; every label is a problem of its own, with its share of k",
        traits=[ARRAY, BY_CONTENT],
    )
    shares: str | None = option(
        GOAL, "HOW", one_of(("proportional", "equal")), "of k: proportional (default) or equal"
    )
    until: float | None = option(
        GOAL, "X", finite, "stop once the loss or radius is down to X, or the value up to X"
    )
    exclude: Any = option(
        RULES,
        "FILE",
        anything,
        "rows that may not be picked, yet count as data",
        traits=[BY_CONTENT],
        takes="StrPath | Iterable[Any] | Result",
    )
    costs: Any = option(
        RULES,
        "ARRAY",
        anything,
        "each row's cost; repeat with --budget for several",
        repeats=True,
        traits=[ARRAY, BY_CONTENT],
    )
    budget: tuple[float, ...] = option(
        RULES,
        "B",
        several(amount),
        "the most that the picks may cost",
        (),
        repeats=True,
        takes="float | np.number | Sequence[float | np.number]",
    )
    groups: Any = option(
        RULES,
        "ARRAY",
        anything,
        "each row's label; repeat with --per-group for several",
        repeats=True,
        traits=[ARRAY, BY_CONTENT],
    )
    per_group: tuple[dict[str, int], ...] = option(
        RULES,
        "N",
        several(quota),
        "the most picks of each label, or a=3,b=5,*=1",
        (),
        repeats=True,
        takes="Quota | Sequence[Quota]",
    )
    min_distance: float = option(RULES, "R", amount, "no two picks are nearer than this", 0.0)
    constraints: tuple[Independence, ...] = option(
        PYTHON,
        "",
        several(independence),
        "rules of your own, as Independence(test, p)",
        (),
        takes="Independence | Sequence[Independence]",
    )

    metric: Any = option(
        OWN,
        "NAME",
        metric,
        f"{', '.join(METRICS)}, or module:function (default: sqeuclidean; euclidean for k-center "
        "and max-min)",
        traits=[SHAPES_ROWS],
        takes="str | Callable[[Any, Any], Any]",
    )
    phantom: str | None = option(
        OWN, "NAME", one_of(("far", "origin")), "exemplar: far (default; k-medoids) or origin"
    )
    start: str | None = option(
        OWN,
        "HOW",
        one_of(("farthest-pair",)),
        "k-center, max-min: farthest-pair picks the two rows that lie farthest apart first",
    )
    weights: Any = option(
        OWN,
        "ARRAY",
        anything,
        "exemplar: how much each row counts; coverage: `item weight` lines",
        traits=[ARRAY, BY_CONTENT],
    )
    bandwidth: float | None = option(
        OWN, "H", positive, "active-set, dpp: h in exp(-|x-y|^2 / h^2) (default: median distance)"
    )
    noise: float | None = option(OWN, "SIGMA", positive, "active-set: the GP's noise (default: 1)")
    kernel: str | None = option(
        OWN,
        "NAME",
        one_of(("rbf", "linear", "precomputed")),
        "dpp: rbf (default), linear or precomputed",
        traits=[SHAPES_ROWS],
    )
    quality: Any = option(
        OWN, "ARRAY", anything, "dpp: each row's quality score", traits=[ARRAY, BY_CONTENT]
    )
    concave: str | None = option(
        OWN, "NAME", one_of(("sqrt", "log1p")), "feature-based: sqrt (default) or log1p"
    )
    redundancy: float | None = option(
        OWN, "LAMBDA", amount, "graph-cut: what likeness between picks costs (default: n / 2k)"
    )
    undirected: bool = option(
        OWN, None, bool, "cut: every listed edge runs both ways", False, traits=[SHAPES_ROWS]
    )

    dataset: str | None = option(
        INPUT, "PATH", str, "the HDF5 dataset or group", traits=[SHAPES_ROWS, CONVERTS]
    )
    format: str | None = option(
        INPUT,
        "NAME",
        one_of(READERS),
        f"in place of recognising it: {', '.join(READERS)}",
        traits=[SHAPES_ROWS, CONVERTS],
    )
    dtype: str | None = option(
        INPUT,
        "TYPE",
        number_type,
        "with --format raw: the type of the values, as in float32",
        traits=[SHAPES_ROWS, CONVERTS],
        takes="DTypeLike",
    )
    width: int | None = option(
        INPUT,
        "N",
        whole(1),
        "with --format raw: the values in a row; 1 reads files of one vector as one column",
        traits=[SHAPES_ROWS, CONVERTS],
    )
    packed_bits: bool = option(
        INPUT,
        None,
        bool,
        "each byte is eight bits, as numpy.packbits writes",
        False,
        traits=[SHAPES_ROWS, CONVERTS],
    )
    header: bool = option(
        INPUT,
        None,
        bool,
        "a text table's first line is a header",
        False,
        traits=[SHAPES_ROWS, CONVERTS],
    )
    no_header: bool = option(
        INPUT,
        None,
        bool,
        "a text table's first line is data",
        False,
        traits=[SHAPES_ROWS, CONVERTS],
    )
    columns: tuple[str, ...] = option(
        INPUT,
        "A,B",
        list_of(str),
        "the features, by name, by number from 0, or as 2-5",
        (),
        traits=[SHAPES_ROWS, CONVERTS],
        takes="str | int | Iterable[str | int | np.integer]",
    )
    drop_columns: tuple[str, ...] = option(
        INPUT,
        "A,B",
        list_of(str),
        "columns that are no features",
        (),
        traits=[SHAPES_ROWS, CONVERTS],
        takes="str | int | Iterable[str | int | np.integer]",
    )
    categorical: tuple[str, ...] = option(
        INPUT,
        "A,B",
        list_of(str),
        "gower: columns whose numbers are labels",
        (),
        repeats=True,
        traits=[SHAPES_ROWS],
        takes="str | int | Iterable[str | int | np.integer]",
    )
    ordered: dict[str, tuple[str, ...]] | None = option(
        INPUT,
        "COLUMN=LOW,HIGH",
        grades,
        "gower: a column's grades, the lowest first; repeat for several",
        repeats=True,
        traits=[SHAPES_ROWS],
        takes="str | Sequence[str] | Mapping[Any, Iterable[Any]]",
    )
    ignore_weights: bool = option(
        INPUT,
        None,
        bool,
        "count each edge as 1, whatever else its line holds",
        False,
        traits=[SHAPES_ROWS, CONVERTS],
    )
    first_rows: Any = option(
        INPUT,
        "N",
        count_or_fraction,
        "use only the first N rows, or a fraction such as 1/8",
        traits=[SHAPES_ROWS],
        takes="int | np.integer | str",
    )
    ids: Any = option(INPUT, "ARRAY", anything, "the rows' names", traits=[ARRAY, CONVERTS])
    preprocess: tuple[str, ...] = option(
        INPUT,
        "A,B",
        list_of(one_of(STEPS)),
        f"in the order given: {', '.join(STEPS)}",
        (),
        traits=[SHAPES_ROWS],
        takes="str | Iterable[str]",
    )
    missing: str | None = option(
        INPUT,
        "RULE",
        one_of(("skip", "mean", "error")),
        "skip rows with missing values, use the column's mean, or error (default: skip up to half)",
        traits=[SHAPES_ROWS],
    )
    missing_value: tuple[float, ...] = option(
        INPUT,
        "X",
        list_of(real),
        "one more value that means missing",
        (),
        repeats=True,
        traits=[SHAPES_ROWS],
        takes="float | np.number | str | Iterable[float | np.number]",
    )

    method: str = option(METHOD, "NAME", one_of(METHODS), ", ".join(METHODS), "auto")
    partitions: Any = option(
        METHOD,
        "M",
        count_or_ranks,
        "how many partitions, or `ranks`",
        takes="int | np.integer | str",
    )
    alpha: float | None = option(METHOD, "A", positive, "each partition offers ceil(A * k) rows")
    partitioner: str | None = option(METHOD, "NAME", one_of(PARTITIONERS), ", ".join(PARTITIONERS))
    evaluation: str | None = option(
        METHOD, "WHERE", one_of(("local", "global")), "greedi and the baselines: local or global"
    )
    optimizer: Any = option(
        METHOD,
        "NAME",
        optimizer,
        ", ".join(OPTIMIZERS),
        "auto",
        takes="str | Callable[[Round], object]",
    )
    seed: int = option(
        METHOD, "N", whole(0), "fixes every random choice", 0, traits=[SHAPES_ROWS, SCORES]
    )

    memory: int | None = option(
        RESOURCES,
        "SIZE",
        size,
        "peak memory of a rank, as in 512M",
        traits=[CONVERTS, SCORES],
        takes="int | np.integer | str",
    )
    threads: int | None = option(
        RESOURCES, "N", whole(1, 4096), "threads of a rank", traits=[CONVERTS, SCORES]
    )
    checkpoint: Path | None = option(
        RESOURCES, "DIR", path, "save finished work there; the same command goes on from it"
    )
    dry_run: bool = option(RESOURCES, None, bool, "only print the plan and its costs", False)
    ranks: int | None = option(
        RESOURCES,
        "N",
        whole(1, 2**20),
        "with --dry-run: plan for so many ranks, of one thread each",
    )
    no_mpi: bool = option(
        RESOURCES, None, bool, "run alone, even under a launcher", False, traits=[CONVERTS, SCORES]
    )

    score: str = option(
        OUTPUT,
        "HOW",
        one_of(("exact", "sampled")),
        "exact, or sampled: estimate the score, with its standard error; the picks are the same",
        "exact",
    )
    certify: bool = option(OUTPUT, None, bool, "also prove how near the best possible it is", False)
    out: Path | None = option(OUTPUT, "FILE", path, "write the result as .json, .csv or .h5")
    report: Path | None = option(
        OUTPUT, "FILE.html", path, "write a page with pictures of the result"
    )
    image_shape: tuple[int, ...] | None = option(
        OUTPUT,
        "HxWxC",
        image_shape,
        "show rows as images in the report, as in 32x32x3 or 28x28",
        takes="str | Iterable[int | np.integer]",
    )
    rows_out: Path | None = option(
        OUTPUT, "FILE", path, "write the picks' features, in their order, as .npy, .csv or .h5"
    )
    subset_out: Path | None = option(
        OUTPUT, "FILE", path, "write the picked rows with all their columns, in the ending's format"
    )
    rest_out: Path | None = option(OUTPUT, "FILE", path, "the same for all other rows")
    assignments: Any = option(
        OUTPUT,
        "FILE",
        path_or_switch,
        "exemplar, k-center: write every row's cluster and distance as .csv, .parquet or .h5",
        takes="StrPath | bool",
    )
    progress: bool = option(PYTHON, None, bool, "show a bar, as the command does", False)

    @classmethod
    def parse(cls, given: dict[str, Any]) -> "Options":
        """None stands for an option's default."""
        known = {entry.name: entry for entry in fields(cls)}
        clean = {}
        for name, value in given.items():
            if name not in known:
                raise no_such_option(name, known)
            if value is not None:
                try:
                    clean[name] = known[name].metadata["check"](value)
                except ValueError as expected:
                    raise InputError(f"{flag(name)} cannot be {value!r}: give {expected}") from None
        return cls(**clean)

    def columns_taken(self) -> list[str]:
        """The words given for per-row arrays. Those that name columns are no features."""
        given = [getattr(self, name) for name in self.having(ARRAY)]
        # Only a list with one entry for each limit holds names. Any other holds the rows' values.
        # A stored result's arrays come without their limits.
        for arrays, limits in ((self.costs, self.budget), (self.groups, self.per_group)):
            if isinstance(arrays, list | tuple) and len(limits) in (0, len(arrays)):
                given += arrays
        return [word for word in given if isinstance(word, str)]

    def given(self, *groups: str) -> dict[str, Any]:
        """The options of these groups that are not at their defaults."""
        chosen = (entry for entry in fields(self) if entry.metadata["group"] in groups)
        values = ((entry, getattr(self, entry.name)) for entry in chosen)
        return {
            entry.name: value
            for entry, value in values
            if type(value) is not type(entry.default) or value != entry.default
        }

    @classmethod
    def having(cls, trait: str) -> list[str]:
        """The names of the options in this group, or with this trait."""
        metadata = ((entry.name, entry.metadata) for entry in fields(cls))
        return [name for name, its in metadata if trait in (its["group"], *its.get("traits", ()))]

    def count(self, rows: int) -> int:
        """k as a number. Of a range, it is the greatest."""
        if isinstance(self.k, tuple):
            return int(self.k[-1])
        if isinstance(self.k, str):
            return max(1, math.floor(float(self.k[:-1]) * rows / 100 + 0.5))
        return rows if self.k is None else int(self.k)
