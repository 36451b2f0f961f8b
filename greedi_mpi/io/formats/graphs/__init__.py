"""Sparse rows in text: edge lists, transaction files, LIBSVM, Matrix Market and UCINET."""
