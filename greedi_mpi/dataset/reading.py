"""The dataset that each rank reads from its slice of a source."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from greedi_mpi.arrays import Matrix, as_csr
from greedi_mpi.dataset.dataset import Dataset, Room
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.io.source import COLLECTIVE, Column, Source, blank, compact
from greedi_mpi.parallel.job import Job
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows


class InputRows(Dataset):
    def __init__(
        self,
        job: Job,
        source: Source,
        layout: Layout,
        columns: dict[str, Column],
        room: Room,
        streams: RandomStreams,
    ) -> None:
        """Collective. Each of the `columns` goes with the rows, in `Rows.extras`."""
        super().__init__(job, source, layout, room, streams)
        self._columns, self.names = columns, columns.get("ids")
        self._unread = source.access == COLLECTIVE
        source.assign(job.comm, layout.slices)

    def _blocks(self) -> Iterator[Rows]:
        unread, self._unread = self._unread, False
        return self._first_reading() if unread else super()._blocks()

    def _read(self, number: int) -> Rows:
        run = self.layout.run_around(number)
        return self._admit(run, self.source.read(*self.layout.rows_of(run)))[number - run.start]

    def _first_reading(self) -> Iterator[Rows]:
        """The ranks read their runs in step, so that MPI-IO can combine their requests."""
        layout, firsts, comm = self.layout, self.layout.first_runs, self.job.comm
        for step in range(np.diff(firsts).max()):
            blocks = layout.runs[np.minimum(firsts[:-1, None] + [step, step + 1], firsts[1:, None])]
            matrix = self.source.read_together(comm, layout.bounds[blocks])
            if matrix is not None:
                yield from self._admit(range(*blocks[comm.rank]), matrix)

    def _admit(self, run: range, matrix: Matrix) -> list[Rows]:
        (start, stop), fills = self.layout.rows_of(run), self.source.fill_values
        extras = {name: column[start:stop] for name, column in self._columns.items()}
        matrix = as_csr(matrix) if self.source.sparse else matrix
        whole = Rows(np.arange(start, stop), matrix if len(fills) else compact(matrix), extras)
        cuts = (self.layout.bounds[run.start : run.stop + 1] - start).tolist()
        blocks = [whole.take(slice(*ends)) for ends in pairwise(cuts)] if run[1:] else [whole]
        if len(fills):
            blocks = [Rows(rows.ids, blank(rows.raw, fills), rows.extras) for rows in blocks]
        for edit in self._edits:
            blocks = list(map(edit, blocks))
        return self._keep(run, blocks)
