"""Made-up results to draw."""

from datetime import datetime

import numpy as np

from sleepjax.analysis.summary import ScoredNight, summarise
from sleepjax.io import Hypnogram, Recording

MARKUP = "<script>x</script>"
START = datetime(2020, 1, 1, 23, 50)
HISTORY = [
    {"step": 1, "loss": 1.5, "learning_rate": 1e-3},
    {"step": 2, "loss": 1.0, "learning_rate": 1e-3, "validation_loss": 1.2}
    | {"validation_accuracy": 0.5, "validation_macro_f1": 0.4, "validation_kappa": None},
]


def night(name, subject="s", wrong=0, epochs=40):
    """Four epochs of each stage in turn. The first `wrong` are predicted as the next stage."""
    reference = np.arange(epochs) // 4 % 5
    predicted = (reference + (np.arange(epochs) < wrong)) % 5
    return ScoredNight(name, subject, reference, np.eye(5)[predicted] * 0.75 + 0.05)


def metrics_of(nights, **changes):
    about = {"dataset": "npz", "model": "tiny", "protocol": "A split by subject.", "epoch_s": 30}
    cost = {"parameters": 1234, "training_s": 150.0}
    return summarise(nights) | about | cost | {"simulated": False, "leaky": False} | changes


def recorded(epochs=40, rate_hz=128, name="night"):
    """A recording, its scoring and its reference. Epoch `i` is a 10-Hz sine of `10 + i` µV."""
    scored = night(name, wrong=6, epochs=epochs)
    sine = np.sin(2 * np.pi * 10 * np.arange(30 * rate_hz) / rate_hz)
    signal = np.outer(10 + np.arange(epochs), sine).reshape(-1, 1).astype(np.float32)
    return (
        Recording(signal, rate_hz, (name,), start=START, name=name),
        Hypnogram(scored.predicted, scored.probabilities, START),
        Hypnogram(scored.reference),
    )
