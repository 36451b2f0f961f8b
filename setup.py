"""Builds the kernels, and adds the job templates. All else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

KERNELS = Path("greedi_mpi/kernels")
# Cython's support code would otherwise be compiled into every kernel, and be most of each.
RUNTIME = "greedi_mpi.kernels.cython_runtime"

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


class WithTemplates(build_py):
    def run(self):
        super().run()
        if not self.editable_mode:
            self.copy_tree("jobs/slurm", str(Path(self.build_lib, "greedi_mpi/cli/slurm")))


# Cython's worker processes may import this file again.
if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            [*extensions, Extension(RUNTIME, [], extra_compile_args=["-O2", "-g0"])],
            nthreads=JOBS,
            build_dir="build/cython",
            shared_utility_qualified_name=RUNTIME,
            compiler_directives={
                "language_level": 3,
                "boundscheck": False,
                "wraparound": False,
                "initializedcheck": False,
                "cdivision": True,
                "auto_pickle": False,
                "binding": False,
            },
        ),
        cmdclass={"build_py": WithTemplates},
        options={"build_ext": {"parallel": JOBS}},
    )
