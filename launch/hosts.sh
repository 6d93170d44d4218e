#!/usr/bin/env bash
# Runs `sleepjax ARGS...` over ssh, as one process on each host, with all of that host's GPUs.
#
#   launch/hosts.sh gpu1,gpu2 train --config resnet_se_lstm:shhs-1 --workdir runs/shhs
#
# The current folder and sleepjax must have the same paths on every host. The first host
# coordinates, on a random port; SLEEPJAX_COORDINATOR=HOST:PORT names another address of it.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR source=supervise.sh
source "$(dirname "${BASH_SOURCE[0]}")/supervise.sh"

name='[[:alnum:]_][[:alnum:]_.@-]*'
[[ $# -ge 2 && $1 =~ ^$name(,$name)*$ ]] ||
  fail "usage: $0 HOST,HOST,... ARGS..., as in: $0 gpu1,gpu2 train --config C --workdir W"
IFS=, read -ra hosts <<< "$1"
shift

quoted() {
  local word quote="'\\''"
  for word; do printf "'%s' " "${word//\'/$quote}"; done
}

# ssh passes on no signal, so the end of standard input stands for SIGTERM. That also stops the
# processes if this script is killed.
# shellcheck disable=SC2016  # It is expanded on the host.
remote='cd "$1" || exit 2; shift; exec 3<&0
env "$@" & pid=$!
{ cat <&3; kill $pid; } > /dev/null 2>&1 &
wait $pid'
folder=$(mktemp -d)
mkfifo "$folder/lifeline"
# shellcheck disable=SC2094  # Both ends of one pipe.
exec 9<> "$folder/lifeline" 8< "$folder/lifeline"
rm -r "$folder"
stop() { exec 9>&-; }

export SLEEPJAX_COORDINATOR=${SLEEPJAX_COORDINATOR:-${hosts[0]#*@}:$((20000 + RANDOM % 10000))}
export SLEEPJAX_PROCESSES=${#hosts[@]}
settings=()
for variable in $(compgen -e); do
  case $variable in
    SLEEPJAX_* | TFDS_* | JAX_* | XLA_* | NCCL_*) settings+=("$variable=${!variable}") ;;
  esac
done
for id in "${!hosts[@]}"; do
  command=$(quoted sh -c "$remote" sh "$PWD" "${settings[@]}" "SLEEPJAX_PROCESS_ID=$id" \
    "$(command -v sleepjax)" "$@")
  ssh -o BatchMode=yes -o ServerAliveInterval=15 "${hosts[id]}" "$command" <&8 8<&- 9>&- &
  pids+=($!)
done
supervise
