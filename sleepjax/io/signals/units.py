"""Units of voltage, and whether a signal's size bears its unit out."""

import unicodedata

import numpy as np

from sleepjax.errors import InputError

_MICROVOLTS = {"uv": 1.0, "microv": 1.0, "mv": 1e3, "milliv": 1e3, "v": 1e6}
_MICROVOLTS |= {"nv": 1e-3, "nanov": 1e-3}
# Scalp EEG has a standard deviation of 5 to 100 µV, and a wrong prefix moves it a thousandfold.
PLAUSIBLE_UV = (0.3, 2000.0)


def microvolts_per(unit: str) -> float | None:
    """The size of a unit in µV, or None if it is no known unit of voltage."""
    if unit.strip() == "NV":  # Recorders write this for "normalised value", not for nanovolts.
        return None
    text = unicodedata.normalize("NFKC", unit.replace("Â", "")).casefold().replace("μ", "u")
    text = "".join(filter(str.isalnum, text))
    return _MICROVOLTS.get(text.removesuffix("s").removesuffix("olt"))


def stated_microvolts(unit: str) -> float:
    """The size in µV of a unit that the user states."""
    factor = microvolts_per(unit)
    if factor is None:
        raise InputError(f"unknown unit {unit!r}. Choose from: uV, mV, V, nV.")
    return factor


def amplitude(signal: np.ndarray, rate_hz: float) -> float:
    """The median standard deviation of 4-s stretches, which ignores drift, artefacts and gaps.

    It is 0 only if the whole signal is flat or missing.
    """
    width = min(len(signal), max(16, round(4 * rate_hz)))
    if width == 0:
        return 0.0
    stretches = signal[: len(signal) // width * width].reshape(-1, width)
    live = np.flatnonzero(stretches.max(axis=1) > stretches.min(axis=1))
    if live.size == 0:
        finite = signal[np.isfinite(signal)]
        return float(finite.std(dtype=np.float64)) if finite.size and np.ptp(finite) else 0.0
    spread = np.sort(stretches[live[:: len(live) // 256 + 1]].std(axis=1, dtype=np.float64))
    return float(spread[len(spread) // 2])
