"""The compiled inner loops. Each `.pyx` stands beside its stub, and its vector code (`.h`)."""

from enum import IntEnum


class Gap(IntEnum):
    """The distances that they measure, as in `simd/gap.h`."""

    MANHATTAN = 0
    SQUARED = 1
    CHEBYSHEV = 2
    BRAY_CURTIS = 3
    GOWER = 4
    DIFFERING = 5
    TANIMOTO = 6
