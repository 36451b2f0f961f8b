"""Options that are fine alone but wrong together."""

import inspect
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from greedi_mpi import objectives
from greedi_mpi.errors import InputError
from greedi_mpi.io.opening import paths_in
from greedi_mpi.io.side_files.opening import SidePath
from greedi_mpi.io.source import Source
from greedi_mpi.io.writers.atomic import check_writable
from greedi_mpi.io.writers.results import SUFFIXES
from greedi_mpi.methods import METHODS
from greedi_mpi.methods.base import Method
from greedi_mpi.metrics.base import Metric
from greedi_mpi.objectives import user
from greedi_mpi.objectives.base import Objective
from greedi_mpi.options import (
    GOAL,
    INPUT,
    METHOD,
    OUTPUT,
    OWN,
    RESOURCES,
    RULES,
    SCORES,
    Options,
    flag,
)
from greedi_mpi.outputs import picked_rows
from greedi_mpi.outputs.subset import writer_for
from greedi_mpi.outputs.whole_rows import Writer
from greedi_mpi.rounds.checkpoint import prepare_folder


def build_objective(options: Options) -> Objective:
    chosen, own = options.objective, options.given(OWN)
    built_in = isinstance(chosen, str) and chosen in objectives.OBJECTIVES
    make = objectives.maker(chosen) if built_in else partial(user.adapt, chosen)
    _refuse_foreign(own.keys(), make, f"--objective {chosen}: leave it out")
    objective = make(**own)
    if options.target is not None:
        from greedi_mpi.objectives.targeted import targeted

        objective = targeted(objective)
    if options.bonus is not None:
        from greedi_mpi.objectives.bonus import WithBonus

        objective = WithBonus(objective, options.bonus_weight)
    for name, needed in (("bonus_weight", "bonus"), ("shares", "stratify")):
        if getattr(options, name) is not None and getattr(options, needed) is None:
            raise InputError(f"{flag(name)} needs {flag(needed)}: add that, or leave it out")
    if options.assignments and not objective.serving:
        raise InputError(f"--assignments does not apply to --objective {chosen}: leave it out")
    if options.preprocess and objective.metric.unit:
        raise InputError(
            f"--metric {objective.metric.name} takes {objective.metric.unit} as they are: "
            "leave out --preprocess"
        )
    _check_mixed(options, objective.metric)
    if objective.reads != "vectors":
        for name, asked in (
            ("--preprocess", options.preprocess),
            ("--min-distance", options.min_distance),
            ("--missing mean", options.missing == "mean" and objective.reads != "losses"),
            ("--partitioner locality", options.partitioner == "locality"),
        ):
            if asked:
                raise InputError(f"{name} needs rows that are points: leave it out")
    return objective


def _check_mixed(options: Options, metric: Metric) -> None:
    if not metric.takes_mixed:
        for name in options.given(INPUT).keys() & {"categorical", "ordered"}:
            raise InputError(f"{flag(name)} needs --metric gower: add that, or leave it out")
        return
    for name, asked, cure in (
        ("--missing mean", options.missing == "mean", "leave it out"),
        ("--min-distance", options.min_distance, "leave it out"),
        ("--rows-out", options.rows_out, "use --subset-out"),
    ):
        if asked:
            raise InputError(
                f"{name} needs numbers alone, but {metric.name} keeps labels and gaps: {cure}"
            )


def suited_to(source: Source, objective: Objective, options: Options) -> tuple[Objective, Options]:
    """With the input's own metric, if it has one that the objective takes and none was named."""
    if options.metric or not source.metric or not objective.takes_metric:
        return objective, options
    options = replace(options, metric=source.metric)
    return build_objective(options), options


def check_image_shape(options: Options, objective: Objective, width: int) -> None:
    shape = options.image_shape
    if shape and objective.reads != "vectors":
        raise InputError("--image-shape needs rows that are points: leave it out")
    if shape and math.prod(shape) != width:
        raise InputError(
            f"--image-shape {'x'.join(map(str, shape))} has {math.prod(shape):,} values, but a row "
            f"has {width:,}: give height x width, or height x width x channels"
        )


def build_method(options: Options, objective: Objective) -> Method:
    make, given = METHODS[options.method], options.given(METHOD)
    shared = {"method", "seed", *(["optimizer"] if make.takes_optimizer else [])}
    if options.alpha == 1 and "alpha" not in inspect.signature(make).parameters:
        shared.add("alpha")  # That is what such a method does anyway.
    own = {name: value for name, value in given.items() if name not in shared}
    _refuse_foreign(own, make, f"--method {options.method}: use --method greedi, or drop it")
    if objective.bottleneck and not (make.takes_bottlenecks and "optimizer" not in given):
        raise InputError(
            f"{objective.name} is not submodular, so only farthest-first and its local search "
            "apply: use --method auto, greedi or centralized, without --optimizer"
        )
    method = make(**own)
    method.check(objective)
    return method


def _refuse_foreign(names: Iterable[str], make: Callable[..., object], whose: str) -> None:
    for name in sorted(names - inspect.signature(make).parameters.keys()):
        raise InputError(f"{flag(name)} does not apply to {whose}")


def check_outputs(data: Any, options: Options, *more_inputs: Any) -> None:
    """On rank 0, which writes."""
    given = [*more_inputs, options.ids, *options.given(GOAL, OWN, RULES).values()]
    given += [item for items in given if isinstance(items, tuple | list) for item in items[:64]]
    inputs = paths_in(data) + paths_in(options.target) + paths_in(options.initial_rows)
    taken = [SidePath.of(item).path for item in given if isinstance(item, str | os.PathLike)]
    if options.out and options.out.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out {options.out} has no known format: use .json, .csv or .h5")
    if options.rows_out and options.rows_out.suffix.lower() not in picked_rows.SUFFIXES:
        raise InputError(
            f"--rows-out {options.rows_out} has no known format: use .npy, .csv or .h5"
        )
    if str(options.assignments).lower().endswith(".parquet") and not find_spec("pyarrow"):
        raise InputError("Parquet needs pyarrow: run `pip install pyarrow`")
    if options.report:
        check_plotting()
    for name, output in options.given(OUTPUT).items():
        if isinstance(output, Path):
            check_writable(flag(name), output, inputs, taken, result=name == "out")
            taken.append(output)
    if options.checkpoint and not options.dry_run:
        prepare_folder(options.checkpoint)


def check_subsets(source: Source, options: Options) -> list[tuple[Writer, bool]]:
    """Their writers, each with whether it is for the rows that were not picked."""
    paths = {"--subset-out": options.subset_out, "--rest-out": options.rest_out}
    return [
        (writer_for(name, path, source), name == "--rest-out")
        for name, path in paths.items()
        if path
    ]


def check_plotting() -> None:
    if not find_spec("matplotlib"):
        raise InputError("a report needs Matplotlib: run `pip install matplotlib`")


def check_start(options: Options, objective: Objective, is_restricted: bool) -> None:
    serves_others = objective.bottleneck and not objective.bottleneck.serves_itself
    if is_restricted or serves_others or options.until is not None or isinstance(options.k, tuple):
        raise InputError(
            "--start is for a plain choice of k among rows that serve each other: leave it out, "
            "or else any initial rows, constraint, --stratify, --target, --until or range"
        )


def check_evaluation(options: Options) -> None:
    if isinstance(options.k, tuple):
        raise InputError("a range for -k does not apply to evaluate: give one number, or none")
    for name in options.given(METHOD, RESOURCES).keys() - Options.having(SCORES):
        raise InputError(f"{flag(name)} does not apply to evaluate: leave it out")
