"""BrainVision, EEGLAB and FIF files, and `mne.io.Raw`."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.io.limits import parsing
from sleepjax.io.signals.header import ChannelInfo, Signals

_READERS = {"BrainVision": "read_raw_brainvision", "EEGLAB": "read_raw_eeglab"}
_READERS |= {"FIF": "read_raw_fif"}
_VOLT = 107  # FIFF_UNIT_V
_GAP = "BAD_ACQ_SKIP"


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
    """Opens an `mne.io.Raw`. The stretches that it marks as skipped become gaps."""
    files = [Path(file).name for file in raw.filenames if file]
    title = name or (files[0] if files else "recording")
    rate_hz = float(raw.info["sfreq"])

    def load(index: int, factor: float) -> np.ndarray:
        with parsing(title, format_name):
            signal = (raw.get_data([index], verbose="error")[0] * factor).astype(np.float32)
        for note in raw.annotations:
            if note["description"] == _GAP:
                first = round((note["onset"] - raw.first_time) * rate_hz)
                signal[max(first, 0) : max(first + round(note["duration"] * rate_hz), 0)] = np.nan
        return signal

    channels = [
        ChannelInfo(channel["ch_name"], rate_hz, "V" if channel["unit"] == _VOLT else "")
        for channel in raw.info["chs"]
    ]
    return Signals(title, format_name, channels, raw.n_times / rate_hz, raw_start(raw), load)


def raw_start(raw: Any) -> datetime | None:
    """The clock time of the first sample, which cropping moves."""
    date = raw.info["meas_date"]
    return date and date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
