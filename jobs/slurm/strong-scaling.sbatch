#!/bin/bash
# Times one input on 1, 2, 4, ... ranks, up to the whole job.
# It saves RESULTS_DIR/ranks-N.json and report.html. Submit it again to go on where it stopped.
# The arguments after the folder go to `greedi scale`:
#
#     sbatch strong-scaling.sbatch RESULTS_DIR INPUT... -k 50
#
# Change the lines marked SITE. Options given to sbatch override the ones below.
#SBATCH --job-name=greedi-strong
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4  # SITE: the cores of a node
#SBATCH --exclusive
#SBATCH --time=02:00:00
##SBATCH --partition=NAME --account=NAME  # SITE: fill in, and remove one leading #
set -euo pipefail

# SITE: load the modules that greedi was built with, and activate its environment, here.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}  # SITE: pmix for Open MPI, pmi2 for MPICH

: "${2:?usage: sbatch strong-scaling.sbatch RESULTS_DIR INPUT... -k N [options]}"
results=$1
shift

greedi scale --out="$results" --threads "${SLURM_CPUS_PER_TASK:-1}" "$@"
