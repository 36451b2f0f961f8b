"""Names for the array types that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Matrix: TypeAlias = Any
"""A dense two-dimensional array, `Bits`, `Borrowed` rows, or a SciPy CSR array.
SciPy is imported when it is met."""


class Bits:
    """Rows of bits, eight to a byte as `numpy.packbits` writes. NumPy sees zeros and ones."""

    dtype, ndim = np.dtype(np.uint8), 2

    def __init__(self, packed: Array, width: int) -> None:
        self.packed, self.shape = packed, (len(packed), width)
        self.nbytes = packed.nbytes

    @property
    def base(self) -> Any:
        return self.packed.base

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Matrix:
        """Whole rows stay packed."""
        whole = isinstance(key, slice | list | np.ndarray)
        return Bits(self.packed[key], self.shape[1]) if whole else np.asarray(self)[key]

    def take(self, rows: Array, axis: int) -> "Bits":
        return Bits(self.packed.take(rows, axis=0), self.shape[1])

    def copy(self) -> "Bits":
        return Bits(self.packed.copy(), self.shape[1])

    def astype(self, dtype: Any) -> Array:
        return np.unpackbits(self.packed, axis=1, count=self.shape[1]).astype(dtype, copy=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.astype(dtype or self.dtype)


def is_packed(matrix: Matrix) -> bool:
    return isinstance(matrix, Bits)


def as_dense(matrix: Matrix) -> Array:
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix)


def is_sparse(matrix: Matrix) -> bool:
    return hasattr(matrix, "tocsr")


def as_csr(matrix: Matrix) -> Matrix:
    from scipy.sparse import csr_array

    return matrix if is_sparse(matrix) else csr_array(np.asarray(matrix))


def stack(matrices: list[Matrix]) -> Matrix:
    if len(matrices) == 1:
        return matrices[0]
    if all(map(is_packed, matrices)):
        return Bits(np.concatenate([bits.packed for bits in matrices]), matrices[0].shape[1])
    if hasattr(matrices[0], "followed_by"):
        return matrices[0].followed_by(matrices[1:])
    if not any(map(is_sparse, matrices)):
        return np.concatenate(matrices)
    from scipy import sparse

    return sparse.vstack(list(map(as_csr, matrices)), format="csr")


def rejoined(parts: list[Matrix]) -> Array | None:
    """One view of arrays that lie side by side in the same memory, if they do."""
    first, last = parts[0], parts[-1]
    for part in parts:
        if not (isinstance(part, np.ndarray) and part.flags.c_contiguous and len(part)):
            return None
        if part.base is None or part.base is not first.base:
            return None
    count = sum(map(len, parts))
    if last.ctypes.data - first.ctypes.data != (count - len(last)) * (first.nbytes // len(first)):
        return None
    strides = (first.nbytes // len(first), first.itemsize)[: first.ndim]
    return np.lib.stride_tricks.as_strided(first, (count, *first.shape[1:]), strides)


def size_in_bytes(matrix: Matrix) -> int:
    parts = (matrix.data, matrix.indices, matrix.indptr) if is_sparse(matrix) else (matrix,)
    return sum(int(part.nbytes) for part in parts)


def among(values: Array, members: Array) -> Array:
    """Which values are in the sorted array `members`."""
    if not len(members):
        return np.zeros(len(values), bool)
    found: Array = members[np.minimum(np.searchsorted(members, values), len(members) - 1)] == values
    return found


def distinct(*arrays: Array) -> Array:
    """The sorted union. `np.unique` would import `numpy.ma`, which start-up cannot afford."""
    values = np.sort(np.concatenate([np.empty(0, np.int64), *arrays]))
    kept: Array = values[np.diff(values, prepend=-1) != 0]
    return kept


def by_label(labels: Array, count: int) -> list[Array]:
    """For each label below `count`, the places that have it."""
    ends = np.cumsum(np.bincount(labels, minlength=count))[:-1]
    keys = labels.astype(np.min_scalar_type(count))  # Short keys get a radix sort.
    return np.split(np.argsort(keys, kind="stable"), ends)


def even_cuts(total: int, parts: int) -> Array:
    """The parts + 1 boundaries that split `total` things as evenly as possible."""
    return np.arange(parts + 1, dtype=np.int64) * total // parts


def leading_axes(matrix: Matrix, axes: Array, steps: int, mean: Array | None = None) -> Array:
    """Turns `axes` (columns, count) towards the principal directions, by subspace iteration.

    The result is orthonormal. A `mean` is subtracted inside the products, so sparse rows stay so.
    """
    for _ in range(steps):
        points = matrix @ axes if mean is None else matrix @ axes - mean @ axes
        spread = matrix.T @ points
        axes = np.linalg.qr(spread if mean is None else spread - np.outer(mean, points.sum(0)))[0]
    return axes
