#!/usr/bin/env bash
# A cross-validation as a job array, one fold a job. Each job pools the folds that are finished, so
# the last leaves the whole result. Shortly before the time limit a job saves and requeues itself.
#
#   sbatch --array=0-9 launch/folds.sbatch --config resnet_se_lstm:sleep-edf-78 --workdir runs/cv
#   sbatch --array=0-9 launch/folds.sbatch leaderboard sleep-edf-78 --workdir runs/board
#
#SBATCH --job-name=sleepjax-folds
#SBATCH --ntasks=1
#SBATCH --gres=gpu:1
#SBATCH --cpus-per-task=4
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
PATH=$PATH:$PWD/.venv/bin
fold=${SLURM_ARRAY_TASK_ID:?name the folds, as in: sbatch --array=0-9}

out_of_time=0
trap 'out_of_time=1; kill "$pid"' USR1
trap 'kill "$pid" 2> /dev/null' TERM

[[ ${1:-} == leaderboard ]] || set -- crossval "$@"
sleepjax "$1" --fold "$fold" "${@:2}" &
pid=$!
while kill -0 "$pid" 2> /dev/null; do wait "$pid"; done  # A signal ends a wait early.
wait "$pid"
status=$?
if ((out_of_time && status)); then scontrol requeue "${SLURM_ARRAY_JOB_ID}_$fold"; fi
exit "$status"
