from greedi_mpi.arrays import Array, Matrix

PADDING: int
"""Packed rows must have a multiple of so many bytes."""

def bit_distances(a: Array, b: Array, relative: bool, factor: float, out: Array) -> None:
    """Fills the float32 or float64 table (a, b) with `factor` times the number of bits that differ,
    or, if `relative`, their share of the bits that either row has."""

def differing_columns(a: Array, b: Array) -> Array:
    """Between dense float64 rows."""

def differing_entries(a: Matrix, b: Matrix) -> Array:
    """Between float64 CSR rows that store no zero."""
