"""`select`, `evaluate` and `assign`. Type checkers read their keywords in `api.pyi`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, cast

from greedi_mpi.errors import InputError
from greedi_mpi.options import Options, no_such_option
from greedi_mpi.options.keywords import ASSIGN, EVALUATE, SELECT, KeywordWording, showing
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.evaluate import evaluate as evaluate_picks
from greedi_mpi.pipeline.select import select as select_rows
from greedi_mpi.pipeline.start import start
from greedi_mpi.progress import Bar, Display
from greedi_mpi.report import reported
from greedi_mpi.result import Assignment, Result


@showing(SELECT)
def select(data: Any, k: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Picks the k rows that best stand for `data`. Collective: every rank gets the result.

    `data` is a path or a list of paths, an array, a SciPy sparse matrix, a data frame, or a
    `Shard` of rows on each rank. `comm` is an mpi4py communicator: by default all ranks under a
    launcher, and else this process alone. Bad input raises `InputError` on every rank.
    """
    with _started({"k": k, **options}, comm, data) as run:
        return reported(*run, select_rows(*run, data))


@showing(EVALUATE)
def evaluate(data: Any, selection: Any, *, comm: Any = None, **options: Any) -> Result:
    """Scores a selection on all rows. Collective: every rank gets the result.

    `selection` is a list of row numbers or of ids, a `Result`, or a file of either. `data` and
    `comm` are as for `select`.
    """
    with _started(options, comm, data, selection) as run:
        return reported(*run, evaluate_picks(*run, data, selection))


@showing(ASSIGN)
def assign(data: Any, to: Any, *, comm: Any = None, **options: Any) -> Assignment:
    """Each row's nearest among given rows, as `labels` and `distances`. Collective.

    `to` is data of any kind, or a result: then its metric and fitted preprocessing are used, and
    a label is a place in its `indices`. `data` and `comm` are as for `select`.
    """
    from greedi_mpi.pipeline.assign import assign as assign_rows

    for name in options.keys() - ASSIGN:
        raise no_such_option(name, ASSIGN)
    with _started(options, comm, data, to) as run:
        return cast(Assignment, assign_rows(*run, data, to))


@contextmanager
def _started(given: dict[str, Any], comm: Any, *inputs: Any) -> Iterator[tuple[Job, Options]]:
    """A run whose errors and warnings name keywords, and not flags."""
    wording = KeywordWording(given, *inputs)
    try:
        progress = Bar() if given.get("progress") else Display()
        with closing(progress), start(given, comm, progress, wording) as run:
            yield run
    except InputError as error:
        error.args = (wording(str(error)),)
        raise
