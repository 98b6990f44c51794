#!/usr/bin/env bash
# Workers as a job array. Each leaves when it has been idle, and before its walltime ends.
#   WEAROUT_SERVER=https://wearout.example.com WEAROUT_TOKEN=... sbatch deploy/slurm/workers.sbatch
# Options of sbatch override those below, and arguments after the script go to `wearout worker`.
#SBATCH --job-name=wearout
#SBATCH --array=1-8
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=4:00:00
#SBATCH --output=wearout-%A-%a.log
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

: "${WEAROUT_SERVER:?set it to the address of the coordinator}"
spare_seconds=${SPARE_SECONDS:-30}

# The time left is [[days-]hours:]minutes:seconds, or a word if there is no limit.
left=$(squeue --noheader --jobs "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" --format %L)
if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
  hours=$((24 * 10#${BASH_REMATCH[2]:-0} + 10#${BASH_REMATCH[4]:-0}))
  seconds=$((3600 * hours + 60 * 10#${BASH_REMATCH[5]} + 10#${BASH_REMATCH[6]} - spare_seconds))
  export WEAROUT_WALLTIME_SECONDS=$((seconds > 1 ? seconds : 1))
fi

export WEAROUT_IDLE_SECONDS=${WEAROUT_IDLE_SECONDS:-120} WEAROUT_THREADS=${SLURM_CPUS_PER_TASK:-1}
# With exec, the SIGTERM of a preemption reaches the worker, which hands its leases back.
exec wearout worker "$@"
