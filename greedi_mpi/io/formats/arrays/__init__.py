"""Binary arrays: NumPy's files, IDX, and the vector files of search benchmarks."""
