"""What `--stratify` cannot go with, and the task that it makes."""

from collections.abc import Sequence
from dataclasses import replace

from greedi_mpi.constraints.base import Constraint
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.methods.stratified.objective import PerLabel
from greedi_mpi.methods.stratified.strata import Strata
from greedi_mpi.objectives.base import Objective, Purpose
from greedi_mpi.options import Options
from greedi_mpi.pipeline.prepare.checks import build_objective
from greedi_mpi.rounds.task import Task


def check_stratify(options: Options, objective: Objective, rules: Sequence[Constraint]) -> None:
    if objective.reads not in ("vectors", "sets"):
        raise InputError(
            "--stratify cannot split a graph or a precomputed table, whose columns belong to all "
            "labels: limit each label's picks with --groups and --per-group instead"
        )
    for name, given, why in (
        *((rule.name, True, "it ties the labels' picks together") for rule in rules),
        ("--certify", options.certify, "its bounds are for picks that serve all rows"),
        ("--partitions ranks", options.partitions == "ranks", "a small label goes to one rank"),
    ):
        if given:
            raise InputError(
                f"--stratify does not go with {name}, because {why}: leave one out, or limit "
                "each label's picks with --groups and --per-group instead"
            )


def stratified(
    data: Dataset, task: Task, strata: Strata, options: Options, purpose: Purpose
) -> Task:
    """Collective. Defaults such as the bandwidth come from all rows, so one value is recorded."""
    settings = task.objective.settings()
    resolved = {name: settings[name] for name in settings if getattr(options, name, 0) is None}
    options, weight = replace(options, **resolved), task.objective.bonus_weight

    def blank(boost: float) -> Objective:
        return build_objective(replace(options, bonus_weight=weight * boost) if weight else options)

    return replace(task, objective=PerLabel(data, task, strata, blank, purpose))
