#!/bin/bash
# Runs a few ranks on each node, with several threads each.
# Every argument goes to `greedi select`:
#
#     sbatch hybrid.sbatch INPUT... -k 50 --out picks.json
#
# Change the lines marked SITE. Options given to sbatch override the ones below.
#SBATCH --job-name=greedi-hybrid
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2  # SITE: the sockets of a node
#SBATCH --cpus-per-task=2  # SITE: the cores of a socket
#SBATCH --time=01:00:00
##SBATCH --partition=NAME --account=NAME  # SITE: fill in, and remove one leading #
set -euo pipefail

# SITE: load the modules that greedi was built with, and activate its environment, here.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}  # SITE: pmix for Open MPI, pmi2 for MPICH

: "${1:?usage: sbatch hybrid.sbatch INPUT... -k N --out FILE [options]}"

# SLURM 22.05's srun does not inherit --cpus-per-task, and would bind all threads to one core.
# --wait ends the other ranks if one is killed, where MPI itself would wait for ever.
srun --wait=30 --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    greedi select --threads "$SLURM_CPUS_PER_TASK" "$@"
