"""`--initial-rows`: rows from outside the input, in the form that the input's rows have."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from greedi_mpi.arrays import Bits, as_dense
from greedi_mpi.dataset.dataset import Dataset, Room
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.columns import Amounts
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.source import Column, Source
from greedi_mpi.metrics.base import Metric
from greedi_mpi.objectives.base import BONUS, Objective
from greedi_mpi.options import Options, flag
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.prepare.loading import cleaned, request_for
from greedi_mpi.pipeline.prepare.other_rows import Form, blaming, open_other
from greedi_mpi.rows import Rows


@dataclass
class InitialRows:
    flag: str
    source: Source
    options: Options
    metric: Metric
    columns: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def opened(
        cls, job: Job, own: Source, objective: Objective, options: Options, name: str
    ) -> "InitialRows":
        """Collective. `name` is the flag that gave them."""
        if objective.reads != "vectors":
            raise InputError(f"{name} needs rows that are points: name rows with --initial instead")
        request = request_for(job, options, objective.reads)
        source = open_other(job, Form.of(own), request, options, options.initial_rows, name)
        rows = cls(name, source, options, objective.metric)
        with blaming(name):
            named_by = options.ids if source.has_column(options.ids) else None
            if ids := SideFiles(job, source, named_by).ids:
                rows.columns["ids"] = ids.column
        for key in (key for key in objective.per_row if getattr(options, key) is not None):
            if source.has_column(word := getattr(options, key)):
                rows.need(key, flag(key), word, partial(Amounts, flag(key), signed=key == BONUS))
            else:  # No new pick's gain depends on it.
                rows.columns[key] = np.full(source.rows, float(key != BONUS))
        return rows

    def need(self, key: str, name: str, word: Any, seen: Callable[[Column], Column]) -> None:
        """Takes the column that an option names. `seen` turns it into what travels with rows."""
        if not isinstance(word, str) or (column := self.source.column(word)) is None:
            raise InputError(
                f"{name} with {self.flag} needs the values of both: name a column or dataset that "
                "the input and those rows both have"
            )
        self.columns[key] = seen(column)

    def join(self, data: Dataset) -> None:
        """Collective. They get the data's preprocessing, and the numbers after its rows'."""
        options = replace(self.options, partitions=None, missing=self.options.missing or "skip")
        with blaming(self.flag):
            own = cleaned(data.job, self.source, options, self.columns, Room(0, 0, 0), self.flag)
            own.edit(lambda rows: replace(rows, transform=data.transform))
            self.metric.check(own)
            rows = own.fetch(np.arange(own.rows))
        if data.names is not None and "ids" not in rows.extras:
            rows = rows.with_extra("ids", np.full(len(rows), "", object))
        admit(data, replace(rows, ids=rows.ids + data.rows))


def admit(data: Dataset, rows: Rows) -> None:
    if data.source.packed and not data.source.sparse:
        values = as_dense(rows.raw)
        if ((values == 0) | (values == 1)).all():
            rows = replace(rows, raw=Bits(np.packbits(values == 1, axis=1), rows.width))
    data.outside = rows
    data.magnitude = max(data.magnitude, *(abs(run.matrix()).max() for run in rows.runs(1024)))
