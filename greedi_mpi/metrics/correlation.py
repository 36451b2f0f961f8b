"""One minus Pearson's correlation of two rows: the cosine distance once each is centred."""

from dataclasses import replace

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.metrics.cosine import Cosine
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.rows import CENTER_ROW, Rows, Scan


class Correlation(Cosine):
    name = "correlation"
    takes_sparse = False

    def check(self, data: Scan) -> None:
        if (row := data.reduce_runs(self._first_constant, min)) < data.rows:
            raise InputError(
                f"row {row} has one value throughout, so it has no correlation with any other: "
                "remove such rows, or choose another --metric"
            )

    def _first_constant(self, rows: Rows) -> int:
        lengths = distances_from(self.embed(rows), np.zeros(rows.width))
        return int(rows.ids[lengths == 0].min(initial=2**62))

    def embed(self, rows: Rows) -> Rows:
        return super().embed(replace(rows, transform=rows.transform.then(CENTER_ROW)))
