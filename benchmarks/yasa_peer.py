"""YASA's stages for the first channel of an EDF, scaled to a standard deviation in µV.

python benchmarks/yasa_peer.py NIGHT.edf
"""

import sys
import warnings
from pathlib import Path

import mne
import numpy as np
import yasa

_CODES = {"W": 0, "WAKE": 0, "N1": 1, "N2": 2, "N3": 3, "R": 4, "REM": 4}


def yasa_stages(path: Path, spread_uv: float = 25) -> np.ndarray:
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    raw.apply_function(lambda x: x / x.std() * spread_uv * 1e-6, verbose="error")
    with warnings.catch_warnings(action="ignore"):
        scored = yasa.SleepStaging(raw, eeg_name=raw.ch_names[0]).predict()
    return np.array([_CODES[stage] for stage in scored.hypno])


if __name__ == "__main__":
    print(*yasa_stages(Path(sys.argv[1])))
