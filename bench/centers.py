"""How good k-center and max-min are: p-center optima, and a mesh against farthest-first."""

import statistics
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from . import datasets, harness

# The least radii of pmed1 to pmed20 as p-center problems (Pullan 2008).
RADII = [127, 98, 93, 74, 48, 84, 64, 55, 37, 20, 59, 51, 36, 26, 18, 47, 39, 28, 18, 13]
MESH_PICKS = 500


def select(path: Path, k: int, *options: str) -> dict[str, Any]:
    output: dict[str, Any] = harness.run(harness.greedi("select", path, "-k", k, *options)).output
    assert len(set(output["indices"])) == k
    return output


def pmed(data: Path, report: harness.Report) -> None:
    rows: list[dict[str, Any]] = []
    for number, optimum in enumerate(RADII, 1):
        distances, k = datasets.pmed(data, name := f"pmed{number}")
        options = ["--objective", "k-center", "--metric", "precomputed", "--certify"]
        output = select(datasets.as_hdf5(name, distances), k, *options)
        radius, bound = distances[output["indices"]].min(axis=0).max(), output["radius_lower_bound"]
        instance = {"Instance": name, "Nodes": len(distances), "k": k}
        rows.append(instance | {"Radius": float(radius), "Optimum": optimum, "Bound": bound})
    report.table("OR-Library p-center instances", rows, {"Radius": ".0f", "Bound": ".0f"})
    mean = statistics.mean(row["Radius"] / row["Optimum"] for row in rows)
    report.target("mean p-center radius over the optimum", mean, "at most", 1.01)
    highest = max(row["Bound"] / row["Optimum"] for row in rows)
    report.target("highest lower bound over the optimum", highest, "at most", 1)


def torus(count: int) -> np.ndarray:
    around, across = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, count))
    ring = 2 + np.cos(across)
    return np.column_stack([ring * np.cos(around), ring * np.sin(around), np.sin(across)])


def extreme(points: np.ndarray, path: Path, objective: str, method: str) -> float:
    picks = points[
        select(path, MESH_PICKS, "--objective", objective, "--method", method)["indices"]
    ]
    if objective == "k-center":
        return float(KDTree(picks).query(points)[0].max())
    return float(KDTree(picks).query(picks, 2)[0][:, 1].min())


def meshes(data: Path, report: harness.Report) -> None:
    lines = (data / "points" / "spot.obj").read_text().splitlines()
    spot = np.array([line.split()[1:4] for line in lines if line.startswith("v ")], float)
    rows = []
    for name, points in {"spot": spot, "torus": torus(300_000)}.items():
        path = datasets.as_hdf5(name, points)
        radius, separation = (
            extreme(points, path, objective, "auto")
            / extreme(points, path, objective, "centralized")
            for objective in ("k-center", "max-min")
        )
        rows.append({"Mesh": name, "Rows": len(points), "Radius": radius, "Separation": separation})
        report.target(f"radius over farthest-first's on {name}", radius, "at most", 0.95)
        report.target(f"separation over farthest-first's on {name}", separation, "at least", 1.05)
    title = f"Over farthest-first, k = {MESH_PICKS}"
    report.table(title, rows, {"Radius": ".3f", "Separation": ".3f"})


def main() -> int:
    options = harness.parser(__doc__).parse_args()
    report = harness.Report("k-center and max-min")
    pmed(options.data, report)
    meshes(options.data, report)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
