"""`sleepjax inspect`: what the readers see in a recording and its hypnogram."""

import argparse
import itertools
import json
import sys
from collections import Counter
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from sleepjax.errors import warn
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED, stage_name

_SHOWN_RUNS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    add = parser.add_argument
    add("recording", metavar="RECORDING", help="an EDF, BDF, WFDB, BrainVision, EEGLAB or FIF file")
    add("--hypnogram", metavar="H", help="its scoring, which may be the recording itself")
    add("--channel", metavar="NAME", action="append", help="may be repeated (default: best EEG)")
    add("--unit", help="the signal's true unit, if the file is wrong: uV, mV, V or nV")
    add("--scheme", help="what the hypnogram's digits mean: aasm, rk, ... or '0=W,1=N1,...'")
    add("--epoch-s", type=float, metavar="S", help="seconds per label, if the file does not say")
    add("--column", metavar="NAME", help="the title or number of the hypnogram's column of stages")
    add("--json", action="store_true", help="print JSON, with every epoch's stage")


def run(args: argparse.Namespace) -> None:
    """Reads the files and prints what is in them."""
    from sleepjax.io.signals.channels import unique_labels
    from sleepjax.io.signals.choice import Choice
    from sleepjax.io.signals.opening import open_signals

    signals = open_signals(args.recording)
    seen = {
        "name": signals.name,
        "format": signals.format,
        "start": signals.start and signals.start.isoformat(" "),
        "duration_s": signals.duration_s,
        "channels": [asdict(channel) for channel in signals.channels],
        "selected": [],
        "epochs": int(signals.duration_s / EPOCH_S + 1e-6),
    }
    if args.channel or args.hypnogram or Choice().candidates(signals)[0]:
        seen |= _read(signals, args)
    else:
        warn(f"{signals.name} has no channel that is named like an EEG. Choose one with --channel.")
    text = json.dumps(seen) if args.json else _text(seen, unique_labels(signals.labels))
    encoding = sys.stdout.encoding or "utf-8"  # Labels may have letters that a terminal lacks.
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _read(signals: Any, args: argparse.Namespace) -> dict[str, Any]:
    from sleepjax.io import align, read_hypnogram, read_recording
    from sleepjax.io.signals.epochs import cut_epochs
    from sleepjax.io.signals.units import amplitude

    recording = read_recording(signals, args.channel, unit=args.unit)
    seen: dict[str, Any] = {
        "selected": list(recording.channels),
        "rate_hz": recording.rate_hz,
        "calibrated": recording.calibrated,
        "amplitudes": [amplitude(column, recording.rate_hz) for column in recording.signal.T],
    }
    if args.hypnogram:
        hypnogram = read_hypnogram(
            args.hypnogram,
            scheme=args.scheme,
            start=recording.start,
            epoch_s=args.epoch_s,
            column=args.column,
        )
        epochs, stages = align(recording, hypnogram)
    elif signals.duration_s + 1e-6 < EPOCH_S:
        warn(f"{signals.name} lasts {signals.duration_s:g} s, which is too short to be scored.")
        return seen
    else:
        epochs, stages = cut_epochs(recording), None
    sound = epochs.quality.present
    seen["epochs"], seen["onset_s"] = len(sound), epochs.onset_s
    seen["unusable_epochs"] = (~sound).nonzero()[0].tolist()
    seen["faults"] = dict(Counter(epochs.quality.faults[~sound]))
    seen["doubts"] = dict(Counter(filter(None, epochs.quality.doubts)))
    if stages is not None:
        stages[~sound] = UNSCORED
        seen["stages"] = [stage_name(stage) for stage in stages]
    return seen


def _text(seen: dict[str, Any], labels: list[str]) -> str:
    from sleepjax.io.signals.quality import FLAT, GAP, by_cause

    width = max(len(label) for label in (*labels, "Channel"))
    lines = [
        f"{seen['name']}: {seen['format']}, {timedelta(seconds=round(seen['duration_s']))} "
        f"from {seen['start'] or 'an unknown start'}",
        "",
        f"  {'Channel':<{width}}  {'Hz':>8}  Unit",
    ]
    for label, channel in zip(labels, seen["channels"], strict=True):
        mark = "*" if label in seen["selected"] else " "
        lines.append(f"{mark} {label:<{width}}  {channel['rate_hz']:>8g}  {channel['unit']}")
    lines.append("")
    for label, size in zip(seen["selected"], seen.get("amplitudes", ()), strict=True):
        unit = "µV" if seen["calibrated"] else "(uncalibrated)"
        lines.append(f"Read      {label} at {seen['rate_hz']:g} Hz, amplitude {size:.3g} {unit}")
    lines.append(f"Epochs    {seen['epochs']} of {EPOCH_S} s, from {seen.get('onset_s', 0):g} s")
    if unusable := set(seen.get("unusable_epochs", ())):
        runs = _runs([epoch in unusable for epoch in range(seen["epochs"])])
        spans = [span for lost, span in runs if lost]
        only_lost = seen["faults"].keys() <= {FLAT, GAP}
        causes = "flat or missing" if only_lost else f"({by_cause(Counter(seen['faults']))})"
        lines.append(f"Unusable  {len(unusable)} {causes}: epochs {_first(spans)}")
    if seen.get("doubts"):
        lines.append(f"Doubtful  {by_cause(Counter(seen['doubts']))}")
    if "stages" in seen:
        counts = Counter(seen["stages"])
        lines.append("Stages    " + ", ".join(f"{s} {counts[s]}" for s in (*STAGES, "?")))
        lines.append("Order     " + _first([f"{s} {span}" for s, span in _runs(seen["stages"])]))
    return "\n".join(line.rstrip() for line in lines)


def _runs(values: list) -> list[tuple[Any, str]]:
    """Each run's value, and its epochs as `5-9`."""
    runs, first = [], 0
    for value, group in itertools.groupby(values):
        last = first + len(list(group)) - 1
        runs.append((value, f"{first}-{last}" if last > first else str(first)))
        first = last + 1
    return runs


def _first(items: list[str]) -> str:
    more = len(items) - _SHOWN_RUNS
    return ", ".join(items[:_SHOWN_RUNS]) + (f" and {more} more" if more > 0 else "")
