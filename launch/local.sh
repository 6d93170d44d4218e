#!/usr/bin/env bash
# Runs `sleepjax ARGS...` as N cooperating processes on this machine. Process K takes GPU K.
#
#   launch/local.sh 2 train --config resnet_se_lstm:synthetic --workdir runs/two
set -euo pipefail
# shellcheck source-path=SCRIPTDIR source=supervise.sh
source "$(dirname "${BASH_SOURCE[0]}")/supervise.sh"

[[ $# -ge 2 && $1 =~ ^[1-9][0-9]*$ ]] ||
  fail "usage: $0 N ARGS..., as in: $0 2 train --config C --workdir W"
count=$1
shift

stop() { signal_all TERM; }

port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
for ((id = 0; id < count; id++)); do
  SLEEPJAX_COORDINATOR=127.0.0.1:$port SLEEPJAX_PROCESSES=$count SLEEPJAX_PROCESS_ID=$id \
    JAX_LOCAL_DEVICE_IDS=$id sleepjax "$@" &
  pids+=($!)
done
supervise
