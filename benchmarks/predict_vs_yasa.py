"""Scoring with the bundled model against YASA: a whole process, then many nights in one.

python benchmarks/predict_vs_yasa.py NIGHT.edf
"""

import statistics
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from race import race, ratio, whole_process

NIGHTS_A_ROUND, ROUNDS = 10, 5


def ours(path: Path) -> Callable[[], Any]:
    import sleepjax
    from sleepjax.cli.process import tune_for_scoring

    tune_for_scoring()
    warnings.simplefilter("ignore", sleepjax.InputWarning)
    stager = sleepjax.load()
    return lambda: [stager.predict(path) for _ in range(NIGHTS_A_ROUND)]


def theirs(path: Path) -> Callable[[], Any]:
    from yasa_peer import yasa_stages

    return lambda: [yasa_stages(path) for _ in range(NIGHTS_A_ROUND)]


def main(path: Path) -> None:
    predict = [sys.executable, "-m", "sleepjax", "predict", path, "--output", "-"]
    yasa = [sys.executable, Path(__file__).with_name("yasa_peer.py"), path]
    whole_process(yasa)  # Fills the system's caches.
    rounds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            first, later = (whole_process(predict, XDG_CACHE_HOME=cache) for _ in range(2))
        rounds.append((whole_process(yasa), first, later))
    names = "YASA", "sleepjax, first call", "sleepjax, later calls"
    for name, results in zip(names, zip(*rounds, strict=True), strict=True):
        seconds, memory = zip(*results, strict=True)
        print(
            f"{name}: {statistics.median(seconds):.2f} s, {statistics.median(memory):.0f} MiB, "
            f"speed-up {ratio([each[0][0] for each in rounds], seconds)}"
        )
    times = race({"sleepjax": partial(ours, path), "YASA": partial(theirs, path)}, ROUNDS)
    for name, seconds in times.items():
        print(f"{name}: {statistics.median(seconds) / NIGHTS_A_ROUND * 1000:.0f} ms a night")
    print(f"{NIGHTS_A_ROUND * ROUNDS} nights, speed-up: {ratio(times['YASA'], times['sleepjax'])}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
