#!/bin/bash
# Runs one analysis on a whole allocation, and resumes it after a requeue:
#
#   sbatch statmc.sbatch --sim ./bittorrent --hasl formula.lha
#
#SBATCH --job-name=statmc
#SBATCH --nodes=4
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

# A requeued job keeps its id, and so finds its runs and its seed again.
"${STATMC:-statmc}" "$@" --slurm --out "${STATMC_OUT:-statmc-$SLURM_JOB_ID}" --resume &
analysis=$!

# Two minutes before the time limit, stop cleanly and requeue the job.
trap 'kill "$analysis"; wait "$analysis"; scontrol requeue "$SLURM_JOB_ID"' USR1
wait "$analysis"
