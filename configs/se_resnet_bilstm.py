"""SE-ResNet with stacked BiLSTMs, with the recipe of Sharma, Maiti et al. 2023.

sleepjax crossval --config se_resnet_bilstm:sleep-edf-20 --workdir runs/se-resnet
"""

from ml_collections import ConfigDict

from sleepjax.config import Sweep, base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(
        dataset,
        "se_resnet_bilstm",
        width=1.0,
        depth=18,
        se=True,
        dropout=0.2,
        stacks=3,
        lstm_features=128,
        dense_features=128,
    )
    config.preprocessing.rate_hz = 100.0
    config.sequence.update(length=9, stride=1, test_stride=1, target="centre")
    config.train.update(batch_size=128, passes=45, learning_rate=1e-3)
    if dataset in ("sleep-edf-20", "sleep-edf-78"):
        config.data.update(channels=("EEG Fpz-Cz",), trim="C")
        config.split.folds = 20 if dataset == "sleep-edf-20" else 10
    elif dataset == "shhs-1":  # The paper takes 329 of the subjects: see docs/reproducing.md.
        config.data.update(channels=("C4-A1",), trim="A")
        config.preprocessing.rate_hz = 125.0
        config.split.folds = 20
    elif dataset == "ucddb":
        config.preprocessing.scaling = "zscore"  # Its amplitudes are not calibrated.
    return config


# Figures 5 and 6 are plots: only the values that the text quotes are here.
SWEEPS: dict[str, Sweep] = {
    "window": Sweep(
        "Epochs in a window (figure 5a)",
        {str(n): {"sequence.length": n} for n in (3, 5, 7, 9, 11)},
        {"sleep-edf-20": {"9": (0.8802, 0.8268, None)}},
    ),
    "stride": Sweep(
        "The stride between training windows (figure 5b)",
        {str(n): {"sequence.stride": n} for n in (1, 2, 3, 4, 5)},
        {"sleep-edf-20": {"1": (0.8802, 0.8329, None)}},
    ),
    "efficiency": Sweep(
        "Training stride 1, stride 4, and stride 1 with a shared encoder (figure 7, table IV)",
        {
            "stride-1": {"sequence.stride": 1},
            "stride-4": {"sequence.stride": 4},
            "shared": {"sequence.stride": 1, "sequence.shared": 16},
        },
        # At stride 4, the means of table IV's per-stage F1.
        {
            "sleep-edf-20": {"stride-1": (0.875, 0.825, 0.82), "stride-4": (None, 0.8203, None)},
            "sleep-edf-78": {"stride-1": (0.838, 0.789, 0.77), "stride-4": (None, 0.7737, None)},
            "shhs-1": {"stride-1": (0.878, 0.819, 0.83), "stride-4": (None, 0.8173, None)},
        },
        {"shhs-1": "on 329 chosen subjects"},
    ),
    "stacks": Sweep(
        "The ResNet's depth and the number of BiLSTMs (figure 6)",
        {
            f"resnet{depth}-{stacks}": {"model.depth": depth, "model.stacks": stacks}
            for depth in (18, 34)
            for stacks in (1, 2, 3, 4, 5)
        },
        {"sleep-edf-20": {"resnet18-3": (None, 0.825, None), "resnet34-2": (None, 0.8229, None)}},
    ),
    "se": Sweep(
        "Squeeze-and-excitation, off and on (section IV-E)",
        {"off": {"model.se": False}, "on": {"model.se": True}},
        {"sleep-edf-20": {"on": (0.875, 0.825, 0.82)}},
    ),
}


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.0625,
    "model.lstm_features": 512,
    "model.dense_features": 512,
    "sequence.shared": 16,
    "train.batch_size": 64,
    "train.learning_rate": 0.003,
    "train.passes": 4,
}
