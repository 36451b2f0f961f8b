"""An AnnData in memory."""

from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.features import listing
from greedi_mpi.io.formats.tables.frame import column_of
from greedi_mpi.io.memory import ArraySource
from greedi_mpi.io.source import Column


class Cells(ArraySource):
    def __init__(self, cells: Any, dataset: str | None) -> None:
        held = {"X": cells.X, "raw/X": cells.raw and cells.raw.X}
        for group in ("layers", "obsm", "obsp"):
            held |= {f"{group}/{key}": getattr(cells, group)[key] for key in getattr(cells, group)}
        held = {name: matrix for name, matrix in held.items() if matrix is not None}
        if (path := (dataset or "X").strip("/")) not in held:
            raise InputError(
                f"the AnnData has no {path}: choose --dataset among {listing([*held])}"
            )
        matrix = held[path]
        super().__init__(getattr(matrix, "to_memory", lambda: matrix)(), f"the AnnData's {path}")
        self.anndata, self.row_names = cells, np.array(cells.obs_names, object)
        genes = cells.raw if path == "raw/X" else None if path.startswith("obs") else cells
        self._genes = [] if genes is None else list(map(str, genes.var_names))

    def feature_names(self) -> list[str]:
        return self._genes

    def column(self, name: str) -> Column | None:
        name = name.removeprefix("obs/")
        return column_of(self.anndata.obs[name]) if name in self.anndata.obs else None

    def column_names(self) -> list[str]:
        return list(self.anndata.obs)
