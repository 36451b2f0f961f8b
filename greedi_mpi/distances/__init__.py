"""Distances from many rows to some targets, for any metric.

`space.py` turns rows into `Points`. Points are measured against other points in one compiled loop,
and a reduction says what is kept: a table, the nearest target, short lists, or exact records.
"""
