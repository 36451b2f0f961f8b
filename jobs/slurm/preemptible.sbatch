#!/bin/bash
# Saves its work when preempted or short of time, and requeues until done.
# The arguments after the checkpoint folder, which all nodes must see, go to `greedi select`:
#
#     sbatch preemptible.sbatch CHECKPOINT_DIR INPUT... -k 50 --out picks.json
#
# Change the lines marked SITE. Options given to sbatch override the ones below.
#SBATCH --job-name=greedi-preemptible
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4  # SITE: the cores of a node
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --partition=NAME --account=NAME  # SITE: fill in, and remove one leading #
set -euo pipefail

# SITE: load the modules that greedi was built with, and activate its environment, here.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}  # SITE: pmix for Open MPI, pmi2 for MPICH

: "${2:?usage: sbatch preemptible.sbatch CHECKPOINT_DIR INPUT... -k N --out FILE [options]}"
checkpoint=$1
shift

# Killing the other ranks as soon as one exits would hide status 3, so they get 30 seconds.
srun --kill-on-bad-exit=0 --wait=30 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
    greedi select --checkpoint "$checkpoint" "$@" &
step=$!

# This shell must outlive the ranks' saving. It passes on SIGUSR1, since SIGTERM makes srun kill.
trap 'kill -USR1 "$step" 2>/dev/null || true' USR1 TERM
while kill -0 "$step" 2>/dev/null; do wait "$step" || true; done
status=0
wait "$step" || status=$?

# 3: stopped and saved. 138: SIGUSR1 came while the ranks were still starting.
# A job that is no longer RUNNING was cancelled, or SLURM is requeueing it already.
if ((status == 3 || status == 138)) &&
    [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) == RUNNING ]]; then
    echo "Stopped with status $status: requeueing job $SLURM_JOB_ID" >&2
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
