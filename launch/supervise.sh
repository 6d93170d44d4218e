# shellcheck shell=bash
# What local.sh and hosts.sh share. Each defines `stop`, which asks its processes to save and exit.

GRACE_S=10  # Between the first failure and SIGKILL for whatever still runs.
pids=()
signalled=0

fail() {
  echo "error: $*" >&2
  exit 2
}

# The `sleepjax` on PATH, else that of this clone.
PATH=$PATH:$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)/.venv/bin
command -v sleepjax > /dev/null ||
  fail "sleepjax is neither on PATH nor in .venv. Install it, or run: make demo"

signal_all() {
  if ((${#pids[@]})); then kill "-$1" "${pids[@]}" 2> /dev/null || true; fi
}

on_signal() {
  if ((signalled == 130 && $1 == 130)); then signal_all KILL; fi  # A second Ctrl-C.
  signalled=$1
}
trap 'on_signal 129' HUP
trap 'on_signal 130' INT
trap 'on_signal 143' TERM

# Waits for `pids`, stops all if one fails, and exits with the status of the first that did.
supervise() {
  local status=0 stopping=0 deadline=0 code i
  while ((${#pids[@]})); do
    sleep 0.1 || true  # Polls, because the bash of macOS has no `wait -n`.
    for i in "${!pids[@]}"; do
      if kill -0 "${pids[i]}" 2> /dev/null; then continue; fi
      wait "${pids[i]}" && code=0 || code=$?
      unset "pids[i]"
      if ((code && !status)); then status=$code deadline=$((SECONDS + GRACE_S)); fi
    done
    if (((status || signalled) && !stopping)); then
      stopping=1
      stop
    fi
    if ((status && SECONDS >= deadline)); then signal_all KILL; fi
  done
  exit $((signalled && status ? signalled : status))
}
