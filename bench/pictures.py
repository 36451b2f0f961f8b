"""The README's two pictures: exemplars of scikit-learn's digits, and the comparison with peers."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import greedi_mpi
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.stored_result import revisit

from . import harness


def exemplars(path: Path) -> None:
    """The picks of `make demo`, each above the rows nearest to it."""
    with tempfile.TemporaryDirectory() as folder:
        images, writer = Path(folder, "digits.h5"), harness.ROOT / "examples" / "write_digits.py"
        subprocess.run([sys.executable, writer, images], check=True)
        result = greedi_mpi.select(images, 10, partitions=4)
        pictures = revisit(result, [images], "8x8", Progress()).pictures
    figure = Figure((9, 2.2), layout="constrained")
    figure.suptitle(
        f"{len(pictures)} picks from {result.rows:,} handwritten digits, without labels"
    )
    columns = figure.subplots(2, len(pictures)).T
    for (above, below), (_, group), size in zip(columns, pictures, result.sizes, strict=True):
        a, b, c, d = (np.pad(image, 1) for image in group[1:5])
        above.imshow(np.pad(group[0], 1), cmap="Blues", interpolation="bicubic")
        below.imshow(np.block([[a, b], [c, d]]), cmap="gray_r", interpolation="bicubic")
        above.set_xlabel(f"stands for {size}", size=7.5, labelpad=2)
        for axes in (above, below):
            axes.set(xticks=[], yticks=[], frame_on=False)
    for axes, label in zip(columns[0], ("pick", "nearest\nrows"), strict=True):
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )


def peers(figures: Path, path: Path) -> None:
    (table,) = json.loads(figures.read_text())["tables"].values()
    table.sort(key=lambda row: -row["Seconds"])
    names, colours = [row["Program"] for row in table], ["#b8c2cc"] * (len(table) - 1) + ["#1f5f99"]
    figure = Figure((10, 2.3), layout="constrained")
    columns = {"Seconds": "{:.2f}", "Peak MB": "{:.0f}", "Share of greedy": "{:.4f}"}
    for axes, (column, style) in zip(
        figure.subplots(1, 3, sharey=True), columns.items(), strict=True
    ):
        values = [row[column] for row in table]
        axes.bar_label(axes.barh(names, values, color=colours), fmt=style, padding=3)
        axes.set(title=column, xlim=(0, 1.25 * max(values)), xticks=[])
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peers", type=Path, help="what `bench.peers --json` wrote")
    options, folder = parser.parse_args(), harness.ROOT / "docs" / "pictures"
    folder.mkdir(exist_ok=True)
    exemplars(folder / "exemplars.png")
    peers(options.peers, folder / "peers.png")
