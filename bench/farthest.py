"""The exact farthest-first order beside fpsample, NumPy and RDKit, as whole processes."""

import sys

import numpy as np

from . import harness, large_rows
from .peers.install import peer_python


def surface(options) -> np.ndarray:
    """Three million points, spread evenly over the triangles of a mesh."""
    lines = [line.split() for line in (options.data / "points/spot.obj").read_text().splitlines()]
    vertices = np.array([line[1:4] for line in lines if line[:1] == ["v"]], float)
    faces = [[int(v.split("/")[0]) - 1 for v in line[1:4]] for line in lines if line[:1] == ["f"]]
    a, b, c = vertices[faces].transpose(1, 0, 2)
    areas, rng = np.linalg.norm(np.cross(b - a, c - a), axis=1), np.random.default_rng(0)
    chosen = rng.choice(len(faces), 3_000_000, p=areas / areas.sum())
    mix = rng.dirichlet(np.ones(3), len(chosen))
    return np.einsum("ij,ijk->ik", mix, vertices[faces][chosen]).astype(np.float32)


def fingerprints(options) -> np.ndarray:
    """500,000 of 2,048 bits. Each is the union of two real ones, the second moved along."""
    lines = (options.data / "molecules/chembl_3k.fps").read_text().splitlines()
    real = np.array([[*bytes.fromhex(line.split()[0])] for line in lines if line[0] != "#"], "u1")
    # Unfolded: each of the 1,024 places goes to the lower or the upper half, for good.
    upper = np.random.default_rng(0).integers(256, size=real.shape[1], dtype="u1")
    real = np.hstack([real & ~upper, real & upper])
    first, second = np.random.default_rng(1).integers(len(real), size=(2, 500_000))
    return real[first] | np.roll(real[second], 3, axis=1)


def saved(make, options):
    if not (path := harness.SCRATCH / f"{make.__name__}.npy").exists():
        harness.SCRATCH.mkdir(parents=True, exist_ok=True)
        np.save(path, make(options))
    return path


def main() -> int:
    options = large_rows.parser(__doc__, repeats=0).parse_args()
    report, table = harness.Report("Farthest-first"), []
    bits = "--packed-bits", "--metric", "tanimoto"
    for peer, path, k, flags, wanted in (
        ("fpsample", saved(surface, options), 100_000, (), 1),
        ("NumPy", large_rows.path_of("tokens", options), 2000, (), 8),
        ("RDKit", saved(fingerprints, options), 5000, bits, 10),
    ):
        given = path, "--objective", "k-center", *flags
        ours = harness.run(harness.greedi("select", *given, "-k", k, "--method", "centralized"))
        script = "-m", "bench.peers.farthest_first", peer, path, k
        theirs = harness.run([peer_python(options.peer_python), *script])
        np.savetxt(listed := harness.SCRATCH / "peer-picks.txt", theirs.output["indices"], "%d")
        scored = harness.run(harness.greedi("evaluate", *given, "--selection", listed))
        times = {"greedi s": ours.seconds, "Peer s": theirs.seconds}
        radii = {"Radius": ours.output["radius"], "Peer's": scored.output["radius"]}
        table.append({"Input": path.stem, "k": k, "Peer": peer, **times, **radii})
        report.target(f"speed over {peer}", theirs.seconds / ours.seconds, "at least", wanted)
    formats = {"k": ",", "greedi s": ".2f", "Peer s": ".2f", "Radius": ".5g", "Peer's": ".5g"}
    report.table("The exact order, with its exact radius and sizes", table, formats)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
