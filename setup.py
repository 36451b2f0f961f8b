"""Builds the compiled kernels. Everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("greedi_mpi/kernels")

# No -march=native: login and compute nodes differ, so the kernels choose at run time.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
JOBS = min(8, os.cpu_count() or 1)

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(source.parent), str(KERNELS / "simd")],
        depends=sorted(map(str, [*source.parent.glob("*.h"), *KERNELS.glob("simd/*.h")])),
        extra_compile_args=FLAGS,
    )
    for source in sorted(KERNELS.glob("*/*.pyx"))
]

# Cython's worker processes may import this file again.
if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            extensions,
            nthreads=JOBS,
            build_dir="build/cython",
            compiler_directives={
                "language_level": 3,
                "boundscheck": False,
                "wraparound": False,
                "initializedcheck": False,
                "cdivision": True,
                "auto_pickle": False,
            },
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
