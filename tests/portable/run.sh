#!/usr/bin/env bash
# What `make test-portable` runs: the kernels' tests and a selection, for each way to get the kernels.
#
#     run.sh [gcc8] [clang] [aarch64] [wheel]
#
# It needs Debian on x86-64, and micromamba for conda-forge's GCC 8.5 and its Python for ARM.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD
work=$root/build/portable
python=$(command -v python)
version=$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
(($#)) || set -- gcc8 clang aarch64 wheel

debian() { # COMMAND PACKAGE...: installs the packages if the command is missing
    type -P "$1" >/dev/null && return
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install --no-install-recommends "${@:2}"
}

conda_forge() { # FOLDER ARGUMENT...
    [[ -e $1/.complete ]] && return
    if ! command -v micromamba >/dev/null; then
        echo "This test needs micromamba: install it, and put it on PATH" >&2
        exit 1
    fi
    rm -rf "$1"
    micromamba create --quiet --yes --channel conda-forge --prefix "$@"
    touch "$1/.complete"
}

copy() { # Enters a new folder with the tests, and with what else is named.
    rm -rf "${work:?}/$build" && mkdir -p "$work/$build/build"
    tar -c --format=posix --exclude=__pycache__ --exclude='*.so' pyproject.toml tests "$@" |
        tar -x -C "$work/$build"
    cd "$work/$build"
}

compile() { # COMPILER [FLAGS]. The checkout's C files serve every compiler.
    copy setup.py README.md LICENSE jobs greedi_mpi
    [[ ! -d $root/build/cython ]] || cp -a "$root/build/cython" build
    CC=$1 LDSHARED="$1 -shared" CFLAGS=${2:-} SETUPTOOLS_EXT_SUFFIX=.so \
        python setup.py --quiet build_ext --inplace
    command "$1" --version | sed -n 1p
}

check() { # PYTHON
    "$1" tests/portable/selection.py
    "$1" -m pytest -q -p no:cacheprovider tests/kernels
}

gcc8() {
    conda_forge "$work/tools/gcc8" gcc_linux-64=8.5
    compile "$work/tools/gcc8/bin/x86_64-conda-linux-gnu-gcc"
    PYTHONPATH=$PWD check "$python"
}

clang() {
    debian clang clang
    compile clang
    PYTHONPATH=$PWD check "$python"
}

aarch64() {
    local arm=$work/tools/aarch64
    debian qemu-aarch64 qemu-user
    debian aarch64-linux-gnu-gcc gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    conda_forge "$arm" --platform linux-aarch64 "python=$version"
    [[ -d $arm/libraries ]] || python -m pip install --quiet --only-binary=:all: \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        --target "$arm/libraries" numpy scipy h5py threadpoolctl tqdm pytest
    compile aarch64-linux-gnu-gcc "-I$arm/include/python$version"
    # The tests start further Pythons, so the emulated one must know itself by this name.
    cat >python <<END
#!/bin/sh
export PYTHONEXECUTABLE="$PWD/python" PYTHONHOME="$arm" PYTHONPATH="$PWD:$arm/libraries"
exec qemu-aarch64 -cpu "\${ARM_CPU:-neoverse-n1}" -L /usr/aarch64-linux-gnu "$arm/bin/python$version" "\$@"
END
    chmod +x python
    ARM_CPU=cortex-a72 ./python tests/portable/selection.py portable
    ./python tests/portable/selection.py neon-dotprod
    ./python -m pytest -q -p no:cacheprovider tests/kernels
}

wheel() {
    copy
    python -m venv venv
    export PATH=$PWD/venv/bin
    if type -P cc || type -P gcc || type -P clang; then exit 1; fi
    python -m pip install --quiet --only-binary=:all: "$root"/dist/*.whl pytest
    check python
}

for build; do
    echo "== $build"
    ("$build")
done
