"""`select` and `evaluate`. Editors and type checkers read their keywords in `calls.pyi`."""

from typing import Any

from greedi_mpi.api import Work, perform, scoring
from greedi_mpi.errors import InputError
from greedi_mpi.keywords import EVALUATE, SELECT, showing
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline import run
from greedi_mpi.result import Result
from greedi_mpi.wording import KeywordWording


@showing(SELECT)
def select(data: Any, k: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Picks the k rows that best stand for `data`. Collective: every rank gets the result.

    `data` is a path or a list of paths, an array, a SciPy sparse matrix, a data frame, or a
    `Shard` of rows on each rank. `comm` is an mpi4py communicator: by default all ranks under a
    launcher, and else this process alone. Bad input raises `InputError` on every rank.
    """
    return _call(run.select, data, {"k": k, **options}, comm)


@showing(EVALUATE)
def evaluate(data: Any, selection: Any, *, comm: Any = None, **options: Any) -> Result:
    """Scores a selection on all rows. Collective: every rank gets the result.

    `selection` is a list of row numbers or of ids, a `Result`, or a file of either. `data` and
    `comm` are as for `select`.
    """
    return _call(scoring(selection), data, options, comm, selection)


def _call(work: Work, data: Any, options: dict[str, Any], comm: Any, *more: Any) -> Result:
    wording = KeywordWording(options, data, *more)
    try:
        return perform(work, data, options, comm, Progress(), wording)
    except InputError as error:
        error.args = (wording(str(error)),)
        raise
