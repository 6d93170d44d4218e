"""Kills a command again and again, restarts it each time, and compares it with an unbroken one.

    python -m benchmarks.kills [COMMAND ...] [--kills 50] [--seed 0]

`train` runs a narrow 1D-ResNet-SE-LSTM with Adam and a plateau schedule. Of every five kills, one
is aimed at the start-up, two at training and two at a save; where each landed is read from the run
folder. The other commands, on a two-layer model, are killed just before a random change to a file.
"""

import argparse
import functools
import itertools
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from sleepjax.storage.history import read_history
from tests.tiny import tiny_flags
from tests.training.children import Child, outcome, saved_steps, train, train_args, unfinished_saves

_AIMS = ("start-up", "training", "save", "training", "save")
_COMMANDS = ("train", "crossval", "sweep", "prepare", "export")
_SMALL = tiny_flags({"model.name": "small", "split.folds": 2, "train.passes": 1})


def kill(workdir: Path, changes: dict[str, object], aim: str, rng: random.Random) -> str:
    """Starts the run, kills it, and says where the kill landed."""
    history, child = workdir / "history.jsonl", Child(train_args(workdir, changes))
    before, stale = read_history(workdir)[-1:], set(unfinished_saves(workdir))

    def stepped(steps: int = 0) -> bool:
        fresh = history.exists() and history.stat().st_mtime > began
        rows = read_history(workdir) if fresh else []
        return bool(rows) and rows[-1:] != before and rows[-1]["step"] > resumed + steps

    began, resumed = time.time(), max(saved_steps(workdir), default=0)
    if aim != "start-up":
        steps = rng.randrange(30)  # Counted in steps, so that a slow machine also gets on.
        child.wait_until(lambda: stepped(steps))
    if aim == "save":
        child.wait_until(lambda: unfinished_saves(workdir))
    time.sleep(rng.uniform(0, {"start-up": 2.0, "training": 0.1, "save": 0.2}[aim]))
    child.process.kill()
    if child.finish().status != -signal.SIGKILL or "warning" in child.err:
        sys.exit(f"the run ended with status {child.status} before its kill:\n{child.err}")
    if not stepped():
        return "before the first step"
    return "in a save" if set(unfinished_saves(workdir)) - stale else "between saves"


def kill_training(scratch: Path, kills: int, rng: random.Random) -> bool:
    changes: dict[str, object] = {
        "train.schedule": "plateau",
        "train.decay_factor": 0.9,
        "train.stop_patience": 0,
        "train.passes": 10**6,
        "train.checkpoint_every": 10,
    }
    killed, unbroken = scratch / "killed", scratch / "unbroken"
    landed = Counter(kill(killed, changes, _AIMS[-i % 5], rng) for i in range(kills))
    # The run's end is set only now, so that no machine is fast enough to reach it too soon.
    steps = changes["train.max_steps"] = max(saved_steps(killed), default=0) + 30
    for workdir in (killed, unbroken):
        if (child := train(workdir, changes)).status:
            sys.exit(child.err)
    print(
        f"train: {kills} kills in {steps} steps;",
        *(f"{n} {w};" for w, n in landed.items()),
        end=" ",
    )
    return outcome(killed) == outcome(unbroken)


def _die_at_change(number: int, folder: Path, command: str) -> None:
    """Sends SIGKILL before that change to the files in `folder`, and prints a # for each."""
    changes = itertools.count(1)
    if command == "prepare":
        os.environ["TFDS_DATA_DIR"] = str(folder)

    def watch(event: str, args: tuple[Any, ...]) -> None:
        writes = event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)
        moves = event in ("os.mkdir", "os.rename", "os.remove", "shutil.rmtree")
        # Saves are left to `train`; here they would draw most of the kills.
        if (writes or moves) and str(folder) in str(args) and "/checkpoints" not in str(args):
            os.write(1, b"#")
            if next(changes) == number:
                signal.raise_signal(signal.SIGKILL)

    sys.addaudithook(watch)


def _contents(folder: Path) -> dict[str, Any]:
    """What a command leaves, but for times, and for the drafts that a kill orphans."""
    found: dict[str, Any] = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if path.name == "split.json":
            found[name] = outcome(path.parent)
        elif path.is_dir() or any(x in name for x in (".draft", "checkpoints", "tensorboard")):
            continue
        elif path.name == "metrics.json":
            found[name] = json.loads(path.read_bytes()) | {"training_s": None}
        else:
            timed = path.name.startswith(("report.", "table.", "history."))
            found[name] = timed or path.read_bytes()
    return found


def kill_command(command: str, scratch: Path, kills: int, rng: random.Random) -> bool:
    """Whenever the command gets to its end, it is compared, and started afresh."""
    folder = scratch / command
    args = {
        "crossval": [*_SMALL, "--workdir", folder],
        "sweep": ["weights", "--one-fold", *_SMALL, "--workdir", folder],
        "prepare": ["synthetic", *_SMALL],
        "export": ["bundled", "--overwrite", "--output", folder / "model"],
    }[command]

    def start(number: int) -> Child:
        setup = functools.partial(_die_at_change, number, folder, command)
        if (child := Child([command, *args], setup=setup).finish()).status > 0:
            sys.exit(f"{command} cannot go on:\n{child.err}")
        return child

    changes, wanted, ends, left = start(0).out.count("#"), _contents(folder), [], kills
    while left:
        shutil.rmtree(folder, ignore_errors=True)
        while start(rng.randint(2, changes) if left else 0).status:
            left -= 1
        ends.append(_contents(folder))
    print(f"{command}: {kills} kills among {changes} changes, in {len(ends)} runs;", end=" ")
    return all(found == wanted for found in ends)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", metavar="COMMAND", help=f"of {_COMMANDS}")
    parser.add_argument("--kills", type=int, default=50, help="for each command")
    parser.add_argument("--seed", type=int, default=0)
    args, failed = parser.parse_args(), False
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["TFDS_DATA_DIR"] = scratch
        for command in args.commands or _COMMANDS:
            trial = (
                kill_training if command == "train" else functools.partial(kill_command, command)
            )
            same = trial(Path(scratch), args.kills, random.Random(args.seed))
            print("identical" if same else "DIFFERENT", flush=True)
            failed |= not same
    sys.exit(failed)


if __name__ == "__main__":
    main()
