#!/bin/bash
# Runs one rank on each core of several nodes.
# Every argument goes to `greedi select`:
#
#     sbatch multi-node.sbatch INPUT... -k 50 --out picks.json
#
# Change the lines marked SITE. Options given to sbatch override the ones below.
#SBATCH --job-name=greedi
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4  # SITE: the cores of a node
#SBATCH --time=01:00:00
##SBATCH --partition=NAME --account=NAME  # SITE: fill in, and remove one leading #
set -euo pipefail

# SITE: load the modules that greedi was built with, and activate its environment, here.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}  # SITE: pmix for Open MPI, pmi2 for MPICH

: "${1:?usage: sbatch multi-node.sbatch INPUT... -k N --out FILE [options]}"

# --wait ends the other ranks if one is killed, where MPI itself would wait for ever.
srun --wait=30 greedi select "$@"
