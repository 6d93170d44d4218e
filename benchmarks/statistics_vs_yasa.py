"""Sleep statistics against YASA's, on the same stages.

    python benchmarks/statistics_vs_yasa.py HYPNOGRAM... [--scheme NAME]

Needs the `bench` extra. Prints, for each figure, on how many nights the two agree and their
largest difference. The exit status is 1 if a figure differs on any night.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import yasa

import sleepjax
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED

LABELS = np.array(["WAKE", "N1", "N2", "N3", "REM", "UNS"])
TOLERANCE = 1e-3  # YASA rounds to four decimals.


def pairs(stages: np.ndarray) -> dict[str, tuple[object, object]]:
    """Our value and YASA's of each figure, brought to one definition where they differ."""
    ours = sleepjax.sleep_statistics(stages)
    # YASA's time in bed includes unscored epochs at either end, so it is given ours.
    in_bed = stages[round(ours["lights_off_s"] / EPOCH_S) : round(ours["lights_on_s"] / EPOCH_S)]
    hypnogram = yasa.Hypnogram(LABELS[in_bed])
    theirs, names = hypnogram.sleep_statistics(), LABELS[:UNSCORED]
    counts = hypnogram.transition_matrix()[0].reindex(index=names, columns=names, fill_value=0)
    # YASA's index counts changes from sleep straight to wake, the final one included.
    scored = in_bed[in_bed != UNSCORED]
    joined = yasa.Hypnogram(LABELS[scored]).sleep_statistics()
    awakenings = np.round(joined["SFI"] * joined["TST"] / 60) - (scored[-1] == 0)
    return {
        "Time in bed (min)": (ours["time_in_bed_min"], theirs["TIB"]),
        "Sleep period (min)": (ours["sleep_period_min"], theirs["SPT"] or None),
        "Total sleep time (min)": (ours["total_sleep_min"], theirs["TST"]),
        "Sleep efficiency (%)": (100 * ours["sleep_efficiency"], theirs["SE"]),
        "Sleep latency (min)": (ours["sleep_latency_min"], theirs["SOL"]),
        "REM latency (min)": (ours["rem_latency_min"], theirs["Lat_REM"] - theirs["SOL"]),
        "WASO (min)": (ours["waso_min"], theirs["WASO"]),
        "Awakenings": (ours["awakenings"], awakenings),
        "Minutes per stage": (list(ours["stage_min"].values()), [theirs[name] for name in names]),
        "Shares of sleep (%)": (
            100 * np.array(list(ours["stage_share"].values()), dtype=float),
            [theirs[f"%{stage}"] for stage in STAGES[1:]],
        ),
        "Transition counts": (ours["transitions"], counts.to_numpy()),
    }


def distance(ours: object, theirs: object) -> float:
    """The largest difference; infinite if only one side has a value."""
    a, b = np.array(ours, dtype=float), np.array(theirs, dtype=float)
    gaps = np.where(np.isnan(a) & np.isnan(b), 0, np.abs(a - b))
    return float(np.where(np.isnan(gaps), np.inf, gaps).max())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("hypnograms", nargs="+", type=Path)
    parser.add_argument("--scheme", help="what bare digits mean")
    args = parser.parse_args()
    nights = [
        pairs(sleepjax.read_hypnogram(path, scheme=args.scheme).stages) for path in args.hypnograms
    ]
    gaps = {name: np.array([distance(*night[name]) for night in nights]) for name in nights[0]}
    print(f"sleepjax {sleepjax.__version__} against YASA {yasa.__version__}\n")
    print("| Figure | Nights that agree | Largest difference |\n| --- | ---: | ---: |")
    for name, gap in gaps.items():
        print(f"| {name} | {np.sum(gap < TOLERANCE)} of {len(gap)} | {gap.max():.5f} |")
    return int(any(gap.max() >= TOLERANCE for gap in gaps.values()))


if __name__ == "__main__":
    sys.exit(main())
