"""`auto` beside centralized greedy on data unlike the other benchmarks'. Quality only."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import greedi_mpi

from . import harness
from .peers.install import peer_python

ROWS = 9000
SHARE, LOSS_RATIO = 0.995, 1.005
EMBEDDINGS = "sentence embeddings"


def plane(rng: np.random.Generator) -> np.ndarray:
    """Towns of very different sizes and spreads, one after another."""
    sizes = rng.multinomial(ROWS, rng.dirichlet(np.full(40, 0.5)))
    towns = [rng.normal(rng.uniform(0, 100, 2), rng.uniform(0.2, 5), (n, 2)) for n in sizes]
    return np.concatenate(towns)


def duplicates(rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=(700, 24))[np.minimum(rng.zipf(1.3, ROWS), 700) - 1]


def far_clusters(rng: np.random.Generator) -> np.ndarray:
    rows = rng.normal(size=(ROWS, 64))
    for start in rng.choice(ROWS - 3, 6):
        rows[start : start + 3] += 1e3 * rng.normal(size=64)
    return rows


def sorted_classes(rng: np.random.Generator) -> np.ndarray:
    return np.repeat(3 * rng.normal(size=(6, 10)), ROWS // 6, axis=0) + rng.normal(size=(ROWS, 10))


def sentences() -> list[str]:
    """Real English: the first lines of SciPy's and scikit-learn's docstrings."""
    found: dict[str, None] = {}
    for path in sorted(Path(np.__file__).parents[1].glob("s[ck][il]*/**/*.py")):
        for text in path.read_text(errors="replace").split('"""')[1::2]:
            line = text.strip().partition("\n")[0]
            if len(line.split()) >= 6:
                found[line] = None
    return list(found)[:ROWS]


def word_counts(rng: np.random.Generator) -> sparse.csr_array:
    from sklearn.feature_extraction.text import TfidfVectorizer

    return sparse.csr_array(TfidfVectorizer().fit_transform(sentences()))


def embeddings(python: Path | None, rng: np.random.Generator) -> np.ndarray:
    path = harness.SCRATCH / "sentences.npy"
    if not path.exists():
        harness.SCRATCH.mkdir(parents=True, exist_ok=True)
        draft, texts = path.with_suffix(".part.npy"), json.dumps(sentences())
        command = [peer_python(python), "-m", "bench.embed", draft]
        subprocess.run(command, input=texts, text=True, cwd=harness.ROOT, check=True)
        draft.replace(path)
    return np.load(path)


DATA: dict[str, Callable[[np.random.Generator], object]] = {
    "2-D points": plane,
    "heavy duplicates": duplicates,
    "tiny far clusters": far_clusters,
    "sorted classes": sorted_classes,
    "sparse text": word_counts,
    "50 rows": lambda rng: rng.normal(size=(50, 5)),
}


def cases(only: str | None, python: Path | None) -> Iterator[tuple[str, object]]:
    makers = DATA | {EMBEDDINGS: partial(embeddings, python)}
    for name in [only] if only else makers:
        yield name, makers[name](np.random.default_rng(0))


def main() -> int:
    parser = harness.parser(__doc__, data=False, peers=True)
    parser.add_argument("--only", choices=[*DATA, EMBEDDINGS], help="run only this data")
    options = parser.parse_args()
    report, table = harness.Report("Unusual data"), []
    for name, rows in cases(options.only, options.peer_python):
        count = rows.shape[0]
        for k in sorted({1, 10, min(80, count // 2), min(400, count // 2), count // 2}):
            share, ratio = _against_greedy(rows, k)
            table.append({"Data": name, "k": k, "Value, origin": share, "Loss, far": ratio})
    formats = {"Value, origin": ".4f", "Loss, far": ".4f"}
    report.table("Over centralized greedy's", table, formats)
    report.target("least value", min(row["Value, origin"] for row in table), "at least", SHARE)
    report.target("greatest loss", max(row["Loss, far"] for row in table), "at most", LOSS_RATIO)
    return report.finish(options.json)


def _against_greedy(rows: object, k: int) -> Iterator[float]:
    for phantom, figure in (("origin", "value"), ("far", "loss")):
        ours, greedy = (
            getattr(greedi_mpi.select(rows, k, phantom=phantom, method=method), figure)
            for method in ("auto", "centralized")
        )
        yield ours / greedy if greedy else 1.0 if ours == greedy else np.inf


if __name__ == "__main__":
    sys.exit(main())
