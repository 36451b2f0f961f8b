"""Kilometres along a great circle, between rows of latitude and longitude in degrees."""

import math
import re

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.rows import Rows, Scan

RADIUS = 6371.0088
"""The Earth's mean radius in kilometres."""
_AXES = [
    re.compile(rf"(?i:(?<![a-z])({short})|{whole})(?![a-z])")
    for short, whole in (("lat", "latitude"), ("lon|lng|long", "longitude"))
]


class Haversine(Metric):
    """Rows become points on the unit sphere, where an arc rises with its chord."""

    name = "haversine"
    embeds = copies = True
    has_origin = False
    unit = "degrees"

    def columns_among(self, names: list[str]) -> list[int]:
        found = [[at for at, name in enumerate(names) if axis.search(name)] for axis in _AXES]
        return (
            [places[0] for places in found]
            if list(map(len, found)) == [1, 1] and found[0] != found[1]
            else []
        )

    def check(self, data: Scan) -> None:
        if data.width != 2:
            raise InputError(
                f"--metric haversine takes two columns, not {data.width:,}: name latitude and then "
                "longitude with --columns"
            )
        if fault := data.reduce(_first_off_the_globe, lambda earlier, later: earlier or later):
            raise InputError(
                f"{fault}: --metric haversine takes latitude (-90 to 90) and then longitude "
                "(-360 to 360) in degrees, so name them in that order with --columns"
            )

    def embed(self, rows: Rows) -> Rows:
        latitude, longitude = np.radians(rows.values()).T
        ring = np.cos(latitude)
        points = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        return Rows(rows.ids, np.column_stack(points), rows.extras)

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        return 3, 1.0

    def loss_scale(self, scale: float) -> float:
        return 1.0

    def losses(self, distances: Array, scale: float) -> Array:
        sines = np.sqrt(distances, out=distances)
        sines /= 2 * scale
        np.arcsin(np.minimum(sines, 1, out=sines), out=sines)
        sines *= 2 * RADIUS
        return sines

    def distances(self, losses: Array, scale: float) -> Array:
        squares: Array = (2 * scale * np.sin(losses / (2 * RADIUS))) ** 2
        return squares

    def far_loss(self, spread: Spread) -> float:
        return math.pi * RADIUS


def _first_off_the_globe(rows: Rows) -> str:
    degrees = rows.values()
    for at in np.flatnonzero((abs(degrees) > (90, 360)).any(axis=1))[:1]:
        return f"row {rows.ids[at]} is ({degrees[at, 0]:g}, {degrees[at, 1]:g})"
    return ""
