"""`select`, `evaluate` and `assign`. Type checkers read their keywords in `calls.pyi`."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, TypeVar, cast

from greedi_mpi.api import label, perform, scoring
from greedi_mpi.errors import InputError
from greedi_mpi.keywords import ASSIGN, EVALUATE, SELECT, showing
from greedi_mpi.options import no_such_option
from greedi_mpi.pipeline import run
from greedi_mpi.progress import Bar, Display
from greedi_mpi.result import Assignment, Result
from greedi_mpi.wording import KeywordWording

T = TypeVar("T")


@showing(SELECT)
def select(data: Any, k: Any = None, *, comm: Any = None, **options: Any) -> Result:
    """Picks the k rows that best stand for `data`. Collective: every rank gets the result.

    `data` is a path or a list of paths, an array, a SciPy sparse matrix, a data frame, or a
    `Shard` of rows on each rank. `comm` is an mpi4py communicator: by default all ranks under a
    launcher, and else this process alone. Bad input raises `InputError` on every rank.
    """
    return _call(partial(perform, run.select, data), {"k": k, **options}, comm, data)


@showing(EVALUATE)
def evaluate(data: Any, selection: Any, *, comm: Any = None, **options: Any) -> Result:
    """Scores a selection on all rows. Collective: every rank gets the result.

    `selection` is a list of row numbers or of ids, a `Result`, or a file of either. `data` and
    `comm` are as for `select`.
    """
    return _call(partial(perform, scoring(selection), data), options, comm, data, selection)


@showing(ASSIGN)
def assign(data: Any, to: Any, *, comm: Any = None, **options: Any) -> Assignment:
    """Each row's nearest among given rows, as `labels` and `distances`. Collective.

    `to` is data of any kind, or a result: then its metric and fitted preprocessing are used, and
    a label is a place in its `indices`. `data` and `comm` are as for `select`.
    """
    for name in options.keys() - ASSIGN:
        raise no_such_option(name, ASSIGN)
    return cast(Assignment, _call(partial(label, data, to), options, comm, data, to))


def _call(call: Callable[..., T], options: dict[str, Any], comm: Any, *inputs: Any) -> T:
    wording = KeywordWording(options, *inputs)
    try:
        with closing(Bar() if options.get("progress") else Display()) as progress:
            return call(options, comm, progress, wording)
    except InputError as error:
        error.args = (wording(str(error)),)
        raise
