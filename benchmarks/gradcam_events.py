"""Whether a model's heat finds the spindles and K-complexes planted in simulated N2 epochs.

    python benchmarks/gradcam_events.py MODEL [--nights 4] [--draws 10]

A figure is the mean heat on the events over the mean heat elsewhere, so 1 is no advantage. The
controls are the same network with its weights drawn afresh, and the signal's absolute value taken
as heat. docs/explaining.md trains a MODEL.
"""

import argparse
from dataclasses import replace

import jax
import numpy as np

from sleepjax.datasets.cohorts.simulator import RATE_HZ, SimulatedNight, simulate_night
from sleepjax.explain.gradcam import grad_cam
from sleepjax.explain.layers import find_layer
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.preprocessing.preprocess import preprocess
from sleepjax.scoring.network import Network, network_of
from sleepjax.stages import EPOCH_S, N2
from sleepjax.storage.trained import read_trained

KINDS = ("spindle", "k_complex")
FIRST_SEED = 1000  # The `synthetic` data set counts its people from 0.


def planted(night: SimulatedNight) -> np.ndarray:
    """`[epoch, kind, sample]`: where the events are."""
    inside = np.zeros((len(KINDS), len(night.recording.signal)), bool)
    for event in night.events:
        if event.kind in KINDS:
            start = round(event.onset_s * RATE_HZ)
            inside[KINDS.index(event.kind), start:][: round(event.duration_s * RATE_HZ)] = True
    return inside.reshape(len(KINDS), -1, EPOCH_S * RATE_HZ).swapaxes(0, 1)


def advantages(heat: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The ratio for each kind and for both. As in the figures, an epoch's heat peaks at 1."""
    peaks = heat.max(axis=1, keepdims=True)
    heat, either = heat / np.where(peaks > 0, peaks, 1), inside.any(axis=1)
    means = [heat[where].mean() for where in (*inside.swapaxes(0, 1), either)]
    return np.array(means) / (heat[~either].mean() or np.nan)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a convolutional model that reads one channel at 100 Hz")
    parser.add_argument("--nights", type=int, default=4, help="of two hours, from new people")
    parser.add_argument("--draws", type=int, default=10, help="of random weights")
    args = parser.parse_args()

    trained, questions, inside = read_trained(args.model), [], []
    for seed in range(FIRST_SEED, FIRST_SEED + args.nights):
        night = simulate_night(seed, hours=2)
        inputs = preprocess(cut_epochs(night.recording), trained.info.config.preprocessing, "")
        events = planted(night)
        epochs = np.flatnonzero((night.stages == N2) & events.any(axis=(1, 2)))
        questions += [(*inputs, epoch, N2) for epoch in epochs]
        inside.append(events[epochs])
    network = network_of(trained)
    shape = (1, network.sequence.length, *trained.info.input.shape)
    layer = find_layer(network.model, shape)

    def measure(network: Network) -> np.ndarray:
        heat = np.stack([grad_cam(network, layer, *question) for question in questions])
        return advantages(heat, np.concatenate(inside))

    blank = np.zeros(shape, np.float32), np.ones(shape[:2], bool)
    draw = jax.jit(lambda seed: network.model.init(jax.random.key(seed), *blank, False))
    controls = [measure(replace(network, variables=draw(seed))) for seed in range(args.draws)]
    amplitude = np.stack([np.abs(signal[epoch, :, 0]) for signal, _, epoch, _ in questions])
    print(f"{len(questions)} simulated N2 epochs with an event; Grad-CAM at {layer.name}")
    print(f"{'':18}{'spindles':>12}{'K-complexes':>12}{'both':>12}")
    for name, figures in {
        "trained": measure(network),
        "random, median": np.nanmedian(controls, axis=0),
        "random, lowest": np.nanmin(controls, axis=0),
        "random, highest": np.nanmax(controls, axis=0),
        "amplitude alone": advantages(amplitude, np.concatenate(inside)),
    }.items():
        print(f"{name:18}" + "".join(f"{figure:12.2f}" for figure in figures))


if __name__ == "__main__":
    main()
