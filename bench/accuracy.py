"""How well classifiers do on Fashion-MNIST's test images when trained on a part of its others."""

import gzip
import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances_argmin
from sklearn.neighbors import KNeighborsClassifier

import greedi_mpi

from . import fashion, harness

SHARES, COMPONENTS = (0.01, 0.1), 64


def part(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    images, labels = (
        np.frombuffer(
            gzip.decompress((folder / f"{name}-{kind}-ubyte.gz").read_bytes()), "u1", offset=at
        )
        for kind, at in (("images-idx3", 16), ("labels-idx1", 8))
    )
    return images.reshape(len(labels), -1) / np.float32(255), labels


def choices(rows: np.ndarray, labels: np.ndarray, k: int, seed: int) -> dict[str, tuple]:
    """Each way's picks, and their weights."""
    plain, by_class = (greedi_mpi.select(rows, k, seed=seed, stratify=s) for s in (None, labels))
    centres = KMeans(k, init="random", n_init=1, max_iter=25, random_state=seed).fit(rows)
    return {
        "at random": (np.random.default_rng(seed).choice(len(rows), k, replace=False), None),
        "k-means": (pairwise_distances_argmin(centres.cluster_centers_, rows), None),
        "greedi": (plain.indices, None),
        "greedi, by class": (by_class.indices, None),
        "greedi, by class, weighted": (by_class.indices, by_class.sizes / np.mean(by_class.sizes)),
    }


def main() -> int:
    parser = harness.parser(__doc__, data=False, repeats=3)
    fashion.add_folder_option(parser)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    (rows, labels), (tests, truth) = (part(options.fashion, name) for name in ("train", "t10k"))
    axes = PCA(COMPONENTS, random_state=0).fit(rows)
    rows, tests = axes.transform(rows), axes.transform(tests)
    scores: dict[str, dict[str, list[float]]] = {}
    for share in SHARES:
        for seed in range(options.repeats):
            for name, (picks, weights) in choices(
                rows, labels, round(share * len(rows)), seed
            ).items():
                models = {
                    "linear": LogisticRegression(max_iter=300).fit(
                        rows[picks], labels[picks], weights
                    ),
                    "nearest row": KNeighborsClassifier(1).fit(rows[picks], labels[picks]),
                }
                for kind, model in models.items():
                    own = scores.setdefault(name, {}).setdefault(f"{share:.0%}, {kind}", [])
                    own.append(100 * model.score(tests, truth))
    report = harness.Report("Training on a subset")
    table = [
        {"Picked": name} | {key: np.mean(own) for key, own in each.items()}
        for name, each in scores.items()
    ]
    caption = (
        f"Accuracy in percent on {COMPONENTS} principal components, mean of {options.repeats} seeds"
    )
    report.table(caption, table, dict.fromkeys(scores["greedi"], ".1f"))
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
