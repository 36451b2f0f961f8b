"""Tables of distances, in the forms that people keep them in. Each becomes candidates × points."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.distances import halves, pairs, phylip
from greedi_mpi.io.source import Request, Source


def open_distances(
    opened: Callable[[Request], Source], paths: list[Path], request: Request
) -> Source:
    """Collective. `opened` reads the input as any other table."""
    comm = request.comm
    if (
        len(paths) == 1
        and request.format in (None, "table")
        and (found := phylip.read(paths[0], request))
    ):
        return found
    if len(request.columns) == 3:
        with suppress(InputError):  # They may as well be three points of a wider table.
            source = opened(
                replace(request, columns=request.columns[2:], taken=request.columns[:2])
            )
            if ends := pairs.ends_in(source, request.columns, comm):
                comm.afterwards.callback(source.close)
                return pairs.from_pairs(source, ends, comm)
    source = opened(request)
    if source.sparse or not source.rows:
        return source
    comm.afterwards.callback(source.close)
    titles = [
        title
        for title in source.titles or map(str, range(source.width))
        if title not in (*request.taken, *request.drop_columns)
    ]
    if len(titles) == 3 and not request.columns and (ends := pairs.ends_in(source, titles, comm)):
        return pairs.from_pairs(source, ends, comm)
    beside = [
        name
        for name in source.column_names()
        if name not in request.taken and name in source.titles
    ]
    found_labels = (source.row_names, source.index, *map(source.column, beside))
    labels = next((each for each in found_labels if each is not None), None)
    whole = halves.completed(source, comm)
    if labels is not None and len(labels) == whole.rows:
        whole.row_names = labels
        whole.remark += "; the labels beside the table are its ids"
    return whole
