"""One whole run with its report, as Python's calls and the command share it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job, Progress
from greedi_mpi.pipeline.outcome import Outcome
from greedi_mpi.pipeline.start import Wording, start
from greedi_mpi.result import Assignment, Result

Work = Callable[[Job, Options, Any], Outcome]


def scoring(selection: Any) -> Work:
    from greedi_mpi.pipeline.evaluate import evaluate as score_selection

    return partial(score_selection, selection=selection)


def perform(
    work: Work,
    data: Any,
    given: dict[str, Any],
    comm: Any,
    progress: Progress,
    wording: Wording = str,
) -> Result:
    with start(given, comm, progress, wording) as (job, options):
        outcome = work(job, options, data)
        if outcome.views and options.report and job.comm.is_root:
            from greedi_mpi.report import write_report

            write_report(outcome.result, outcome.views, options.report)
    return outcome.result


def label(
    data: Any, to: Any, given: dict[str, Any], comm: Any, progress: Progress, wording: Wording = str
) -> Assignment | None:
    """`assign`. If its `assignments` name a file, nothing is returned."""
    from greedi_mpi.outputs.assignments import write_assignments
    from greedi_mpi.outputs.labels import as_arrays
    from greedi_mpi.pipeline.assign import assign

    with start(given, comm, progress, wording) as (job, options):
        labels, found = assign(job, options, data, to), None
        with job.phase("assign", passes=1):
            if options.assignments:
                write_assignments(labels, options.assignments)
            else:
                found = Assignment(*as_arrays(labels))
        job.verify()
    return found
