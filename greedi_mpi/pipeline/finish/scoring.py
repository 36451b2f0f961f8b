"""Whether a run's score is exact or sampled, and what the user should hear of that."""

from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.objectives.base import Objective, Score
from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.finish.estimate import estimate
from greedi_mpi.pipeline.finish.score_sample import sample_size
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rows import Rows

_LONG_SECONDS = 20
"""A score that takes less is not worth an estimate."""


def is_sampled(options: Options, objective: Objective) -> bool:
    return options.score == "sampled" and not _why_exact(options, objective)


def with_scoring(load: Workload, options: Options) -> Workload:
    """The workload, with the size of the score's sample."""
    size = sample_size(load.k + load.initial, load.width)
    saves = is_sampled(options, load.objective) and size < load.rows
    return load._replace(score_sample=size) if saves else load


def announce(job: Job, options: Options, load: Workload, forecast: dict[str, float]) -> None:
    """Before the work: says if the score will not be as asked, or could be had far sooner."""
    why, seconds = _why_exact(options, load.objective), forecast["scoring_seconds"]
    job.expect(forecast["seconds"])
    if options.score == "sampled":
        if why:
            job.note(f"the score stays exact, because {why}")
        return
    saves = not why and 2 * sample_size(load.k + load.initial, load.width) < load.rows
    if saves and seconds > max(_LONG_SECONDS, forecast["seconds"] / 2):
        job.note(
            f"scoring on all rows will take roughly {seconds:,.0f} of {forecast['seconds']:,.0f} "
            "s: --score sampled estimates the score of the same picks far sooner"
        )


def score_of(data: Dataset, objective: Objective, picks: Rows, sampled: bool) -> Score:
    """Collective."""
    size = sample_size(len(picks), data.stored_width)
    if sampled and objective.decomposable and len(picks) and size < data.kept:
        return estimate(data, objective.decomposable, picks, size)
    return objective.score(picks, data)._replace(loss_error=0.0 if sampled else None)


def _why_exact(options: Options, objective: Objective) -> str | None:
    if not objective.decomposable:
        return "it is not a sum over the rows"
    if options.target is not None:
        return "only the input's own rows can be sampled, and not those of --target"
    if options.certify:
        return "--certify proves nothing about an estimate"
    if options.until is not None:
        return "--until measures every row anyway"
    if options.stratify is not None:
        return "--stratify measures a row against its own label's picks alone"
    if options.assignments:
        return "it must agree with --assignments, which measures every row"
    return None
