"""The manual's pictures: exemplars of digits, the methods' steps, and the comparison with peers."""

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

RANKS = 3
# What a step does, and whether every rank takes part.
GREEDI = [
    ("reads its\npartitions", True),
    ("first round: greedy\nin each partition", True),
    ("second round: greedy\non all candidates", False),
    ("has the\nk picks", True),
]
AUTO = [
    ("reads its slice,\nand samples it", True),
    ("first round: swaps\nfind k seeds", False),
    ("Lloyd's iterations\non its sample", True),
    ("finds its rows near\neach centroid", True),
    ("second round: swaps\namong candidates", False),
    ("has the\nk picks", True),
]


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


def flow(steps: list[tuple[str, bool]], path: Path) -> None:
    """A line for each rank, and a column for each step."""
    figure = Figure((10, 2.3), layout="constrained")
    axes, before = figure.subplots(), []
    for column, (words, is_shared) in enumerate(steps):
        look = {"boxstyle": "round,pad=0.4", "lw": 0, "fc": "#dbe7f3" if is_shared else "#f6dfb8"}
        boxes = [
            axes.text(column, rank, words, ha="center", va="center", size=8.5, bbox=look)
            for rank in range(RANKS if is_shared else 1)
        ]
        for rank in range(max(len(before), len(boxes)) if before else 0):
            start, end = before[rank % len(before)], boxes[rank % len(boxes)]
            arrow = {"arrowstyle": "->", "color": "#667788"}
            axes.annotate("", (0, 0.5), (1, 0.5), end, start, arrowprops=arrow | {"shrinkB": 6})
        if before and len(before) != len(boxes):
            call = "bcast" if is_shared else "gather"
            axes.text(column - 0.5, -0.5, call, ha="center", size=8.5, family="monospace")
        before = boxes
    axes.set(xlim=(-0.4, len(steps) - 0.7), ylim=(RANKS - 0.6, -0.7), xticks=[], frame_on=False)
    axes.set_yticks(range(RANKS), [f"Rank {rank}" for rank in range(RANKS)], size=9)
    axes.tick_params(length=0)
    figure.savefig(path, dpi=100)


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
    flow(GREEDI, folder / "greedi.png")
    flow(AUTO, folder / "auto.png")
    peers(options.peers, folder / "peers.png")
