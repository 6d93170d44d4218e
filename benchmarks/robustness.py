"""A model on a labelled night from elsewhere: against YASA, and under harmless changes.

python benchmarks/robustness.py NIGHT.edf HYPNOGRAM [MODEL]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly
from yasa_peer import yasa_stages

import sleepjax
from sleepjax.io.signals.epochs import cut_epochs


def main(path: str, hypnogram: str, model: str | None = None) -> None:
    warnings.simplefilter("ignore", sleepjax.InputWarning)
    stager, night = sleepjax.load(model), sleepjax.read_recording(path)
    reference, rate_hz = sleepjax.read_hypnogram(hypnogram).stages, round(night.rate_hz)

    def kappa(stages: np.ndarray) -> float:
        return sleepjax.agreement(reference, stages[: len(reference)])["kappa"]

    plain = stager.predict(night).stages
    yasa = {uv: kappa(yasa_stages(Path(path), uv)) for uv in (15, 20, 25, 30, 40)}
    best = max(yasa, key=yasa.__getitem__)
    print(f"kappa {kappa(plain):.3f}; YASA {yasa[best]:.3f} at its best scale, {best} µV")

    changed = {f"gain {gain:g}": (night.signal * gain, rate_hz) for gain in (0.001, 1000, -1)}
    for hz in (100, 200, 256):
        changed[f"{hz} Hz"] = resample_poly(night.signal, hz, rate_hz), hz
    for name, (signal, hz) in changed.items():
        same = np.mean(stager.predict(signal, rate_hz=hz).stages == plain)
        print(f"{name}: {same:.1%} of stages unchanged")

    epochs = cut_epochs(night).signal[: len(reference)]
    wake = np.resize(epochs[reference == 0], (720, *epochs.shape[1:]))  # The night's own, repeated.
    for before in (720, 360, 0):
        signal = np.concatenate([wake[:before], epochs, wake[before:]]).ravel()
        cost = kappa(plain) - kappa(stager.predict(signal, rate_hz=rate_hz).stages[before:])
        print(
            f"six hours of wake, {before // 120} of them before the night: costs {cost:.3f} kappa"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
