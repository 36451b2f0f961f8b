"""`--assignments`: the rows' clusters as CSV, Parquet or HDF5."""

import csv
import io
import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, even_cuts
from greedi_mpi.io.writers.atomic import draft_of, publish, writing
from greedi_mpi.io.writers.results import inert
from greedi_mpi.outputs.labels import Labelling, Labels
from greedi_mpi.outputs.relay import save_on_root, side_by_side
from greedi_mpi.parallel.comm import Comm

FORMAT = 1
_FIELDS = {"nearest": np.int64, "distance": np.float64}
_NAMES_AT_ONCE = 2**17


def write_assignments(labels: Labelling, path: Path) -> str:
    """Collective. Returns how the file was written."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        return _write_hdf5(labels, path)
    job, form = labels.data.job, (_Csv if path.suffix.lower() == ".csv" else _Parquet)(labels)
    pieces = side_by_side(job, lambda *_: map(form.encoded, labels.runs), [(0, 0)])
    save_on_root(job, path, pieces, partial(form.save, pieces))
    return "rank 0"


class _Table:
    def __init__(self, labels: Labelling) -> None:
        self._labels, self._names = labels, labels.centres.rows.extras.get("ids")

    def columns(self, run: Labels) -> dict[str, tuple[Array, Array]]:
        """Each with the mask of its empty cells."""
        centres, own, stop = self._labels.centres, self._labels.names, run.start + len(run.centres)
        lost, picks = run.centres < 0, run.among(centres.numbers)
        columns = {
            "row": (np.arange(run.start, stop), lost & False),
            "id": None if own is None else (own[run.start : stop], lost & False),
            "cluster": (run.among(centres.clusters), lost),
            "pick": (picks, picks < 0),
            "pick_id": None
            if self._names is None
            else (ids := run.among(self._names, ""), ids == ""),
            "distance": (run.distances, lost),
        }
        return {name: column for name, column in columns.items() if column}

    @property
    def empty(self) -> Labels:
        return Labels(0, np.empty(0, np.int64), np.empty(0))


class _Csv(_Table):
    def __init__(self, labels: Labelling) -> None:
        """Collective. Spreadsheets need a byte-order mark to read UTF-8; ASCII is spared it."""
        super().__init__(labels)
        comm, is_plain = labels.data.job.comm, self._names is None or "".join(self._names).isascii()
        if (names := labels.names) is not None:
            start, stop = even_cuts(len(names), comm.size)[comm.rank : comm.rank + 2]
            strips = (names[at : at + _NAMES_AT_ONCE] for at in range(start, stop, _NAMES_AT_ONCE))
            is_plain = is_plain and all("".join(strip).isascii() for strip in strips)
        self._encoding = "ascii" if all(comm.allgather(is_plain)) else "utf-8-sig"

    def encoded(self, run: Labels) -> bytes:
        cells = []
        for values, empty in self.columns(run).values():
            values = np.array([*map(inert, values)], object) if values.dtype == object else values
            cells.append(
                (np.where(empty, "", values.astype(object)) if empty.any() else values).tolist()
            )
        csv.writer(text := io.StringIO()).writerows(zip(*cells, strict=True))
        return text.getvalue().encode(errors="backslashreplace")

    def save(self, pieces: Iterator[bytes], draft: Path) -> None:
        with draft.open("wb") as file:
            file.write(f"{','.join(self.columns(self.empty))}\r\n".encode(self._encoding))
            file.writelines(pieces)


class _Parquet(_Table):
    def _batch(self, run: Labels) -> Any:
        import pyarrow as pa

        return pa.RecordBatch.from_pydict(
            {
                name: pa.array(values, pa.string() if values.dtype == object else None, empty)
                for name, (values, empty) in self.columns(run).items()
            },
            metadata={"format": str(FORMAT)},
        )

    def encoded(self, run: Labels) -> bytes:
        from greedi_mpi.outputs.batches import to_bytes

        return to_bytes(self._batch(run))

    def save(self, pieces: Iterator[bytes], draft: Path) -> None:
        import pyarrow.parquet as pq

        from greedi_mpi.outputs.batches import in_groups

        with pq.ParquetWriter(draft, schema := self._batch(self.empty).schema) as file:
            for group in in_groups(pieces, schema):
                file.write_table(group)


def _write_hdf5(labels: Labelling, path: Path) -> str:
    from greedi_mpi.io.formats.hdf5 import mpio
    from greedi_mpi.io.writers.hdf5_out import new_hdf5

    comm, numbers = labels.data.job.comm, labels.centres.numbers
    pieces = ((run.start, run.among(numbers), run.distances) for run in labels.runs)
    draft = comm.bcast(draft_of(path))
    if comm.is_root:
        comm.afterwards.callback(draft.unlink, missing_ok=True)
    parallel = mpio.available(comm)
    with writing(path), ExitStack() as serial:
        if comm.is_root:
            file = serial.enter_context(new_hdf5(draft))
            _lay_out(file, labels.rows)
        if parallel:
            serial.close()
            _write_in_parallel(comm, draft, pieces)
        else:
            for _ in range(np.diff(labels.data.layout.first_runs).max()):
                for piece in filter(None, comm.gather(next(pieces, None))):
                    _put(file, piece)
    labels.data.job.verify()
    if comm.is_root:
        with writing(path):
            publish(draft, path)
    return "mpio" if parallel else "rank 0"


def _write_in_parallel(comm: Comm, draft: Path, pieces: Iterator[tuple[int, Array, Array]]) -> None:
    import h5py

    if comm.is_root and hasattr(os, "posix_fallocate"):
        # A full disk is far easier to survive here than inside MPI-IO.
        with draft.open("r+b") as raw:
            os.posix_fallocate(raw.fileno(), 0, draft.stat().st_size)
    comm.meet()
    file = h5py.File(draft, "r+", driver="mpio", comm=comm.native)
    comm.afterwards.callback(file.close)
    for piece in pieces:
        _put(file, piece)
    comm.meet()
    file.close()


def _lay_out(file: Any, rows: int) -> None:
    import h5py

    file.attrs["format"] = FORMAT
    for name, kind in _FIELDS.items():
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        file.create_dataset(name, (rows,), kind, dcpl=early)


def _put(file: Any, piece: tuple[int, Array, Array]) -> None:
    start, *columns = piece
    for name, values in zip(_FIELDS, columns, strict=True):
        file[name][start : start + len(values)] = values
