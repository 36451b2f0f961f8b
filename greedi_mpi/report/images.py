"""Rows as PNG images."""

import io

import numpy as np
from PIL import Image

from greedi_mpi.arrays import Array

_LONGEST_SIDE = 96
_SHEET_COLUMNS, _SHEET_ROWS = 10, 3
_SHEET_SIDE, _SHEET_GAP = 96, 16
"""In pixels: a pick, and the space between two."""

Pictures = list[tuple[Array, Array]]


def as_images(pictures: Pictures) -> list[list[Image.Image]]:
    """All share one scale, from the least value to the greatest, whatever their type."""
    low = min(float(group.min()) for _, group in pictures)
    high = max(float(group.max()) for _, group in pictures)
    return [[_image((row - low) / (high - low or 1)) for row in group] for _, group in pictures]


def _image(values: Array) -> Image.Image:
    if values.ndim == 3 and values.shape[2] not in (1, 3, 4):
        values = np.moveaxis(values, 0, 2)
    pixels = np.round(255 * values).astype(np.uint8)
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels).convert("RGB")
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    return image


def png(image: Image.Image) -> bytes:
    content = io.BytesIO()
    image.save(content, "png")
    return content.getvalue()


def sheet(pictures: Pictures) -> bytes:
    """The first exemplars side by side, each above its four nearest rows."""
    groups, side = as_images(pictures)[: _SHEET_COLUMNS * _SHEET_ROWS], _SHEET_SIDE
    across, down, small = side + _SHEET_GAP, 2 * (side + _SHEET_GAP), side // 2 - 2
    size = min(len(groups), _SHEET_COLUMNS) * across, -(-len(groups) // _SHEET_COLUMNS) * down
    canvas = Image.new("RGB", (size[0] - _SHEET_GAP, size[1] - _SHEET_GAP), "white")
    for number, (pick, *nearest) in enumerate(groups):
        left, top = number % _SHEET_COLUMNS * across, number // _SHEET_COLUMNS * down
        canvas.paste(pick.resize((side, side), Image.Resampling.NEAREST), (left, top))
        for place, image in enumerate(nearest[:4]):
            corner = left + place % 2 * (side - small), top + across + place // 2 * (side - small)
            canvas.paste(image.resize((small, small), Image.Resampling.NEAREST), corner)
    return png(canvas)
