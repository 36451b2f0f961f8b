"""The public calls, which the command shares."""

from collections.abc import Callable
from functools import partial
from typing import Any

from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job, Progress
from greedi_mpi.pipeline import run
from greedi_mpi.pipeline.evaluate import evaluate as score_selection
from greedi_mpi.pipeline.outcome import Outcome
from greedi_mpi.pipeline.start import start
from greedi_mpi.result import Result

Work = Callable[[Job, Options, Any], Outcome]


def select(data: Any, k: int | str | None = None, *, comm: Any = None, **options: Any) -> Result:
    """Picks the k rows that best stand for `data`. Collective: every rank gets the result.

    `data` is a path or a list of paths, an array, a SciPy sparse matrix, a data frame, or a
    `Shard` of rows on each rank. Keywords are the command's options, with underscores. Bad input
    raises `InputError` on every rank.
    """
    return perform(run.select, data, {"k": k, **options}, comm, Progress())


def evaluate(data: Any, selection: Any, *, comm: Any = None, **options: Any) -> Result:
    """Scores row numbers, a `Result`, or a file of either, on all rows. Collective.

    With `score="sampled"` the score is an estimate, and `loss_error` its standard error.
    """
    return perform(scoring(selection), data, options, comm, Progress())


def scoring(selection: Any) -> Work:
    return partial(score_selection, selection=selection)


def perform(work: Work, data: Any, given: dict[str, Any], comm: Any, progress: Progress) -> Result:
    with start(given, comm, progress) as (job, options):
        outcome = work(job, options, data)
        if outcome.views and options.report and job.comm.is_root:
            from greedi_mpi.report import write_report

            write_report(outcome.result, outcome.views, options.report)
    return outcome.result
