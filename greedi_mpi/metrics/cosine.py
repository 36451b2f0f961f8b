"""One minus the cosine, which is half the squared distance of unit rows."""

from dataclasses import replace

from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.rows import UNIT_ROW, Rows


class Cosine(Metric):
    name = "cosine"
    has_origin = False
    embeds = has_mean = by_direction = True

    def embed(self, rows: Rows) -> Rows:
        return replace(rows, transform=rows.transform.then(UNIT_ROW))

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        return width, 1.0

    def loss_scale(self, scale: float) -> float:
        return 2 * scale**2

    def far_loss(self, spread: Spread) -> float:
        return 2.0
