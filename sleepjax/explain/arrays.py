"""Explanations as the content of an `.npz` file, which holds no pickles."""

import io
from typing import Any

import numpy as np

from sleepjax.explain.embedding import Embedding
from sleepjax.explain.hilbert import BIN_HZ, hilbert_spectrum, marginal_spectrum
from sleepjax.explain.night import ExplainedEpoch, Explanation

FORMAT_VERSION = 1


def npz_bytes(explained: Explanation | Embedding) -> bytes:
    """The arrays that docs/explaining.md lists."""
    embedding = explained.embedding if isinstance(explained, Explanation) else explained
    arrays = {f"tsne_{name}": array for name, array in vars(embedding).items()}
    if isinstance(explained, Explanation):
        arrays |= _night_arrays(explained)
    file = io.BytesIO()
    np.savez_compressed(file, format_version=FORMAT_VERSION, **arrays)
    return file.getvalue()


def _night_arrays(night: Explanation) -> dict[str, Any]:
    first, count = night.epochs[0], len(night.scored.stages)
    rows = [_epoch_arrays(epoch, count) for epoch in night.epochs]
    arrays = {
        "predicted": night.scored.stages,
        "probabilities": night.scored.probabilities,
        "reference": np.full(count, -1) if night.reference is None else night.reference,
        "channels": first.channels,
        "unit": first.unit,
        "layer": night.layer or "",
        "hilbert_hz": BIN_HZ * np.arange(night.mode_histograms.shape[2]),
        "mode_histograms": night.mode_histograms,
        **{name: np.stack([row[name] for row in rows]) for name in rows[0]},
    }
    if first.attribution:
        arrays["attribution_hz"] = first.attribution.frequency_hz
        arrays["attribution_s"] = first.attribution.time_s
    return arrays


def _epoch_arrays(epoch: ExplainedEpoch, count: int) -> dict[str, Any]:
    weights = np.zeros(count)
    weights[epoch.neighbours] = epoch.neighbour_weights
    arrays = {
        "trace": epoch.trace,
        "heat": epoch.heat,
        "neighbour_weights": weights,
        "modes": epoch.modes.modes,
        "mode_amplitude": epoch.modes.amplitude,
        "mode_frequency_hz": epoch.modes.frequency_hz,
        "hilbert_spectrum": hilbert_spectrum(epoch.modes),
        "marginal_spectrum": marginal_spectrum(epoch.modes),
    } | ({"attribution": epoch.attribution.values} if epoch.attribution else {})
    floats = {name: array.astype(np.float32) for name, array in arrays.items()}
    return {"epoch": epoch.epoch, "stage": epoch.stage, **floats}
