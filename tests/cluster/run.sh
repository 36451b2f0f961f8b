#!/usr/bin/env bash
# What `make test-cluster` runs inside with-slurm.sh. Arguments go to pytest for tests/cluster.
set -euo pipefail

# Python prefers a package in the working folder, so work in a copy that has none.
mkdir "${GREEDI_CLUSTER:?run make test-cluster}/work"
cp -R pyproject.toml examples tests "$GREEDI_CLUSTER/work"
cd "$GREEDI_CLUSTER/work"
unset PYTHONPATH

status=0
mpirun -n 4 python -m pytest --quiet --with-mpi tests/mpi || status=1
python -m pytest tests/cluster "$@" || status=1
exit "$status"
