"""`--rows-out`: the picked rows themselves, as the input has them."""

import csv
import io
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array, Matrix, is_sparse, stack
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.writers.atomic import atomically
from greedi_mpi.io.writers.results import inert, spreadsheet_bytes

SUFFIXES = (".npy", ".csv", ".h5", ".hdf5")


def write_rows(data: Dataset, picks: Array, names: list[str] | None, path: Path) -> None:
    """Collective. The rows are read again, since even their missing values must be as they were."""
    source, comm, ids = data.source, data.job.comm, np.sort(picks)
    pieces = []
    for run in dict.fromkeys(map(data.layout.run_around, data.holding(ids))):
        start, stop = data.layout.rows_of(run)
        pieces.append(source.read(start, stop)[ids[(start <= ids) & (ids < stop)] - start])
    pieces = [piece for theirs in comm.gather(pieces) for piece in theirs]
    if not comm.is_root:
        return
    rows: Matrix = (
        stack(pieces)[np.searchsorted(ids, picks)] if pieces else np.empty((0, source.width))
    )
    rows = rows if is_sparse(rows) else np.asarray(rows)
    with atomically(path) as draft:
        if path.suffix.lower() == ".csv":
            draft.write_bytes(_as_csv(data, rows, names))
        elif path.suffix.lower() == ".npy":
            with draft.open("wb") as file:
                np.save(file, rows.toarray() if is_sparse(rows) else rows)
        else:
            from greedi_mpi.io.writers.convert import write_picks

            write_picks(draft, source, rows, picks, names)


def _as_csv(data: Dataset, rows: Matrix, names: list[str] | None) -> bytes:
    """A set is written as its items; any other row under its columns' names."""
    source, text = data.source, io.StringIO()
    out = csv.writer(text)
    if source.item_names is not None:
        items = Labels("items", source.item_names)[:]
        out.writerows(map(inert, items[rows[[i]].indices]) for i in range(rows.shape[0]))
        return spreadsheet_bytes(text.getvalue())
    titles = source.feature_names() or map(str, range(source.width))
    out.writerow((["id"] if names else []) + [inert(title) for title in titles])
    for i in range(rows.shape[0]):
        values = rows[[i]].toarray()[0] if is_sparse(rows) else rows[i]
        out.writerow(([inert(names[i])] if names else []) + list(map(str, values)))
    return spreadsheet_bytes(text.getvalue())
