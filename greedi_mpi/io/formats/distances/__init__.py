"""Tables of distances, in the forms that people keep them in. Each becomes candidates × points."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Batch, Entries, from_entries, mirrored, spans_of
from greedi_mpi.io.features import feature_column, positions_of
from greedi_mpi.io.formats.distances import halves, phylip
from greedi_mpi.io.formats.graphs.edges import sorted_nodes
from greedi_mpi.io.source import Column, Request, Source, read_rows, share
from greedi_mpi.io.spelling import spelled
from greedi_mpi.parallel.comm import Comm

_JUDGED_ROWS, _LEAST_ROWS = 1 << 16, 6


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
            if ends := _ends_in(source, request.columns, comm):
                comm.afterwards.callback(source.close)
                return _from_pairs(source, ends, comm)
    source = opened(request)
    if source.sparse or not source.rows:
        return source
    comm.afterwards.callback(source.close)
    titles = [
        title
        for title in source.titles or map(str, range(source.width))
        if title not in (*request.taken, *request.drop_columns)
    ]
    if len(titles) == 3 and not request.columns and (ends := _ends_in(source, titles, comm)):
        return _from_pairs(source, ends, comm)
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


def _ends_in(source: Source, titles: Sequence[str], comm: Comm) -> list[Column] | None:
    """Collective. The two columns of names, unless it is rather a table of few points."""
    features = source.feature_names()
    if source.width > 1 and titles[2] not in (features or ["2"])[-1:]:
        return None
    ends = []
    for title in titles[:2]:
        if (own := source.column(title)) is None and not (
            at := positions_of(title, features, source.width)
        ):
            return None
        ends.append(feature_column(source, at[0], comm) if own is None else own)
    firsts, seconds = (spelled(column[:_JUDGED_ROWS]) for column in ends)
    counted = [all(name.lstrip("-").isdecimal() for name in each) for each in (firsts, seconds)]
    once = len({*zip(firsts, seconds, strict=True)}) == len(firsts)
    repeat = 2 * min(len({*firsts}), len({*seconds})) <= len(firsts)
    sure = len(firsts) >= _LEAST_ROWS * (1 if features else 2) or source.width == 2
    are_names = counted[1] and (counted[0] or source.width == 2) and once and repeat and sure
    return ends if source.width == 1 or are_names else None


def _from_pairs(source: Source, ends: list[Column], comm: Comm) -> Source:
    """Collective. From three columns of candidate, point and distance.

    Both kinds of name are sorted as nodes are. A pair that is not listed cannot serve.
    """
    spans, names, apart = spans_of(source, comm), [set[str](), set[str]()], 0
    for span in spans:
        firsts, seconds = (spelled(column[span]) for column in ends)
        names = [names[0].union(firsts), names[1].union(seconds)]
        apart += int(np.sum(firsts != seconds))
    names = [set[str]().union(*comm.allgather(own)) for own in names]
    count = len(everyone := names[0] | names[1])
    # Each pair of one set of points, listed one way only.
    is_half = 2 * sum(comm.allgather(apart)) == count * (count - 1) and count > 2
    candidates, points = (sorted_nodes(sorted(everyone if is_half else own))[0] for own in names)
    places = [{name: at for at, name in enumerate(own)} for own in (candidates, points)]

    def listed(span: slice) -> Entries:
        rows, columns = (
            np.array([own[name] for name in spelled(column[span])], np.int64)
            for own, column in zip(places, ends, strict=True)
        )
        given = read_rows(source, span.start, span.stop)[:, -1].astype(float)
        values = np.nan_to_num(given, nan=np.inf, posinf=np.inf)
        return mirrored(rows, columns, values) if is_half else (rows, columns, values)

    def unrelated() -> Entries:
        """An absent entry on a diagonal would count as 0."""
        diagonal = np.array(share(len(points), comm), np.int64)
        return diagonal, diagonal, np.full(len(diagonal), np.inf)

    batches: list[Batch] = [partial(listed, span) for span in spans]
    if len(candidates) == len(points) and not is_half and names[0] != names[1]:
        batches.append(unrelated)
    table = from_entries(source.name, (len(candidates), len(points)), batches, comm, adds=False)
    table.row_names = candidates
    table.remark = f", from {source.rows:,} lines of candidate, point and distance"
    if is_half:
        table.remark += ", each of which holds both ways"
    return table
