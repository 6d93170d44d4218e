"""Kills a run at random moments, starts it again each time, and compares it with an unbroken one.

    python -m benchmarks.kills [--kills 50] [--seed 0] [--model resnet_se_lstm]

Of every five kills, one is aimed at the start-up, two at training and two at a save. Whether a save
was cut short is read from the run folder afterwards. The default model has two layers, dropout and
batch norm, and is trained with Adam and a plateau schedule.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from sleepjax.storage.history import read_history
from tests.training.children import Child, outcome, saved_steps, train, train_args, unfinished_saves

_AIMS = ("start-up", "training", "save", "training", "save")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", choices=("small", "resnet_se_lstm"), default="small")
    args = parser.parse_args()
    rng = random.Random(args.seed)
    changes: dict[str, object] = {
        "model.name": args.model,
        "train.schedule": "plateau",
        "train.decay_factor": 0.9,
        "train.stop_patience": 0,
        "train.passes": 10**6,
        "train.checkpoint_every": 10,
    }
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["TFDS_DATA_DIR"] = scratch
        killed, unbroken = Path(scratch, "killed"), Path(scratch, "unbroken")
        landed = Counter(kill(killed, changes, _AIMS[-i % 5], rng) for i in range(args.kills))
        # The run's end is set only now, so that no machine is fast enough to reach it too soon.
        steps = changes["train.max_steps"] = max(saved_steps(killed), default=0) + 30
        for workdir in (killed, unbroken):
            if (child := train(workdir, changes)).status:
                sys.exit(child.err)
        found, wanted = outcome(killed), outcome(unbroken)
    print(f"{args.kills} kills in {steps} steps:", ", ".join(f"{n} {w}" for w, n in landed.items()))
    for name in wanted:
        print(f"{name:<12} {'identical' if found[name] == wanted[name] else 'DIFFERENT'}")
    sys.exit(found != wanted)


if __name__ == "__main__":
    main()
