"""Seeded rows, and ways to put them in files."""

import h5py
import numpy as np


def blobs(rows, columns, seed=0, classes=8, by_class=False):
    """Overlapping Gaussian clusters whose columns differ in scale and are off the origin."""
    rng = np.random.default_rng(seed)
    centres = rng.normal(scale=3, size=(classes, columns))
    labels = rng.integers(classes, size=rows)
    points = centres[np.sort(labels) if by_class else labels] + rng.normal(size=(rows, columns))
    return points * rng.uniform(0.5, 2, columns) + 1


def write_h5(path, **datasets):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values
    return path


def write_npy(path, values):
    np.save(path, values)
    return path


def write_lines(path, values):
    path.write_text("".join(f"{value}\n" for value in values))
    return path


def write_damaged_h5(path, rows):
    """A gzip-compressed dataset that opens, and reads except for its last chunk."""
    with h5py.File(path, "w") as file:
        chunks = (100, rows.shape[1])
        dataset = file.create_dataset("rows", data=rows, chunks=chunks, compression="gzip")
        last = dataset.id.get_chunk_info(dataset.id.get_num_chunks() - 1)
    with open(path, "r+b") as file:
        file.seek(last.byte_offset)
        file.write(b"\xff" * last.size)
    return path


def places(rows, seed=0):
    """Latitudes and longitudes around towns all over the globe, one of them on the date line."""
    rng = np.random.default_rng(seed)
    towns = np.vstack([rng.uniform((-80, -180), (80, 180), (7, 2)), [10, 180]])
    degrees = towns[rng.integers(len(towns), size=rows)] + rng.normal(scale=2, size=(rows, 2))
    return np.column_stack([degrees[:, 0].clip(-90, 90), (degrees[:, 1] + 180) % 360 - 180])


def fingerprints(count, bits, families=12, seed=0):
    """Zeros and ones: each row has most of its family's bits, and a few of its own."""
    rng = np.random.default_rng(seed)
    family = (rng.random((families, bits)) < 0.15)[rng.integers(families, size=count)]
    kept, own = (rng.random((count, bits)) < share for share in (0.8, 0.03))
    return (family & kept | own).astype(np.uint8)
