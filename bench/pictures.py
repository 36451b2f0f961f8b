"""The README's two pictures: exemplars of scikit-learn's digits, and the comparison with peers."""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import greedi_mpi

from . import datasets, harness


def exemplars(path: Path) -> None:
    images = datasets.as_hdf5("digits", load_digits().data)
    with tempfile.TemporaryDirectory() as folder:
        picks = Path(folder, "picks.json")
        greedi_mpi.select(images, 10, partitions=4, out=picks)
        flags = "--out", picks.with_suffix(".html"), "--image-shape", "8x8", "--png", folder
        subprocess.run(["greedi", "report", picks, *flags], check=True)
        shutil.copyfile(Path(folder, "exemplars.png"), path)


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
