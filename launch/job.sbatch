#!/usr/bin/env bash
# Runs `sleepjax ARGS...` on several nodes, whose tasks share their GPUs. Shortly before the time
# limit it saves and requeues itself. Options of sbatch override those below.
#
#   sbatch --nodes=4 launch/job.sbatch train --config resnet_se_lstm:shhs-1 --workdir runs/shhs
#
#SBATCH --job-name=sleepjax
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=4
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
PATH=$PATH:$PWD/.venv/bin
# The srun of Slurm 22.05 to 23.02 does not inherit --cpus-per-task.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

out_of_time=0
# srun would answer SIGTERM with SIGKILL, so the signal goes to its tasks through Slurm.
trap 'out_of_time=1; scancel --signal=TERM "$SLURM_JOB_ID"' USR1
trap : TERM  # When preempted or cancelled, stay until the tasks have saved.

srun --kill-on-bad-exit=1 sleepjax "$@" &
pid=$!
while kill -0 "$pid" 2> /dev/null; do wait "$pid"; done  # A signal ends a wait early.
wait "$pid"
status=$?
if ((out_of_time && status)); then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
