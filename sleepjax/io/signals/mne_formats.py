"""BrainVision, EEGLAB and FIF files, and `mne.io.Raw`."""

import itertools
import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.errors import warn
from sleepjax.io.limits import check_duration, check_size, parsing
from sleepjax.io.signals.header import ChannelInfo, Signals

_READERS = {"BrainVision": "read_raw_brainvision", "EEGLAB": "read_raw_eeglab"}
_READERS |= {"FIF": "read_raw_fif"}
_VOLT = 107  # FIFF_UNIT_V
_GAP = "BAD_ACQ_SKIP"
_SEGMENT = re.compile(r"(?m)^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,(?!0000)(\d{20})")


def mne_format(path: Path, head: bytes) -> str | None:
    """The name of the file's format, if it is one that MNE reads for us."""
    name = path.name.lower()
    if name.endswith(".vhdr") or b"Data Exchange Header File" in head[:80]:
        return "BrainVision"
    if name.endswith(".set"):
        return "EEGLAB"
    if name.endswith((".fif", ".fif.gz")):
        return "FIF"
    return None


def read_raw(path: Path, format_name: str) -> Any:
    """Opens a file as an `mne.io.Raw`, without loading it."""
    import mne

    with parsing(path.name, format_name):
        return getattr(mne.io, _READERS[format_name])(path, verbose="error")


def open_raw(raw: Any, name: str | None = None, format_name: str = "MNE") -> Signals:
    """Opens an `mne.io.Raw`. The stretches that it marks as skipped, and pauses, become gaps."""
    files = [Path(file).name for file in raw.filenames if file]
    title = name or (files[0] if files else "recording")
    rate_hz, pauses = float(raw.info["sfreq"]), _pauses(raw)

    def load(index: int, factor: float) -> np.ndarray:
        with parsing(title, format_name):
            signal = (raw.get_data([index], verbose="error")[0] * factor).astype(np.float32)
        for note in raw.annotations:
            if note["description"] == _GAP:
                first = round((note["onset"] - raw.first_time) * rate_hz)
                signal[max(first, 0) : max(first + round(note["duration"] * rate_hz), 0)] = np.nan
        places = np.repeat(list(pauses), list(pauses.values()))
        return np.insert(signal, places, np.nan) if pauses else signal

    channels = [
        ChannelInfo(channel["ch_name"], rate_hz, "V" if channel["unit"] == _VOLT else "")
        for channel in raw.info["chs"]
    ]
    duration_s = (raw.n_times + sum(pauses.values())) / rate_hz
    return Signals(title, format_name, channels, duration_s, raw_start(raw), load)


def raw_notes(raw: Any) -> list[tuple[float, float, str]]:
    """Each annotation's onset from the first sample, on the true clock, its duration and text."""
    rate_hz, pauses, notes = float(raw.info["sfreq"]), _pauses(raw), []
    for note in raw.annotations:
        begin_s, text = note["onset"] - raw.first_time, str(note["description"])
        end_s = begin_s + note["duration"]
        lost = [(at / rate_hz, count / rate_hz) for at, count in pauses.items()]
        onset_s = begin_s + sum(s for at_s, s in lost if at_s <= begin_s + 0.5 / rate_hz)
        within_s = sum(s for at_s, s in lost if begin_s + 1 < at_s < end_s - 1)
        notes.append((onset_s, note["duration"] + within_s, text.removeprefix("Comment/")))
    return notes


def _pauses(raw: Any) -> dict[int, int]:
    """By the sample before which a BrainVision recorder paused, the samples that it missed.

    MNE closes them up, and drops the clock times of the markers that tell of them.
    """
    data = Path(next(iter(raw.filenames), None) or "recording")
    texts = [str(text) for text in raw.annotations.description]
    if any(text.lower() in ("boundary", "edge boundary") for text in texts):
        warn(
            f"{data.name} was cut or joined, as its 'boundary' events say, so its later times may "
            "not be those of the clock. Use the uncut recording with a scoring made from that."
        )
    markers = data.with_suffix(".vmrk")
    if not any(text.startswith("New Segment") for text in texts) or not markers.is_file():
        return {}
    check_size(markers.name, markers.stat().st_size)
    rate_hz, pauses = float(raw.info["sfreq"]), {}
    with parsing(markers.name, "BrainVision markers"):
        segments = [
            (int(sample) - 1, datetime.strptime(clock, "%Y%m%d%H%M%S%f"))
            for sample, clock in _SEGMENT.findall(markers.read_text("latin-1"))
        ]
    for (first, began), (sample, resumed) in itertools.pairwise(sorted(segments)):
        missed = round((resumed - began).total_seconds() * rate_hz) - (sample - first)
        if missed > rate_hz / 10 and 0 < sample - raw.first_samp < raw.n_times:
            pauses[sample - raw.first_samp] = missed
    check_duration(markers.name, sum(pauses.values()) / rate_hz)
    return pauses


def raw_start(raw: Any) -> datetime | None:
    """The clock time of the first sample, which cropping moves."""
    date = raw.info["meas_date"]
    return date and date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
