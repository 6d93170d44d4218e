"""1D-ResNet-SE-LSTM with the recipe of Li and Gao 2023, but split by subject.

sleepjax train --config resnet_se_lstm:sleep-edf-78 --workdir runs/resnet
"""

from ml_collections import ConfigDict

from sleepjax.config import Sweep, base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(
        dataset, "resnet_se_lstm", width=1.0, se=True, dropout=0.5, lstm_activation="relu"
    )
    config.preprocessing.rate_hz = 100.0
    config.sequence.length = 15
    config.train.update(
        batch_size=16,
        passes=100,
        learning_rate=1e-3,
        schedule="plateau",
        decay_passes=10,
        stop_patience=20,
        keep_best="accuracy",
        weighting="explicit",
        class_weights=(1.0, 1.5, 1.0, 1.0, 1.0),
    )
    if dataset in ("sleep-edf-20", "sleep-edf-78"):
        config.data.update(channels=("EEG Fpz-Cz",), trim="B")
    elif dataset == "isruc-1":
        # Subject 8 has no F3 electrode.
        config.data.update(
            channels=("F3-A2",), trim="none", exclude_subjects=("8",), drop_last_epochs=30
        )
        config.preprocessing.update(highpass_hz=0.3, lowpass_hz=35.0, notch_hz=50.0)
    elif dataset == "ucddb":
        config.preprocessing.scaling = "zscore"  # Its amplitudes are not calibrated.
    return config


_LEAKY = dict.fromkeys(("sleep-edf-78", "isruc-1"), "leaky, not split by subject")
_EDF, _ISRUC = (0.8639, 0.8195, 0.812), (0.8197, 0.7994, 0.766)
_EDF_UNIFORM, _ISRUC_UNIFORM = (0.8634, 0.8113, 0.809), (0.8186, 0.7896, 0.764)

SWEEPS: dict[str, Sweep] = {
    "protocol": Sweep(
        "A split by subject against the paper's split of shuffled sequences (tables 2 and 3)",
        {name: {"split.protocol": name} for name in ("subjects", "leaky_sequences")},
        {"sleep-edf-78": {"leaky_sequences": _EDF}, "isruc-1": {"leaky_sequences": _ISRUC}},
        _LEAKY,
    ),
    "weights": Sweep(
        "Class weights (tables 4 and 5)",
        {
            "uniform": {"train.class_weights": (1.0, 1.0, 1.0, 1.0, 1.0)},
            "sleep-edf-counts": {"train.class_weights": (1.0, 3.0, 1.0, 5.0, 3.0)},
            "isruc-counts": {"train.class_weights": (1.5, 2.5, 1.0, 1.5, 2.5)},
            "n1-1.5": {"train.class_weights": (1.0, 1.5, 1.0, 1.0, 1.0)},
            "n1-2": {"train.class_weights": (1.0, 2.0, 1.0, 1.0, 1.0)},
        },
        {
            "sleep-edf-78": {
                "uniform": _EDF_UNIFORM,
                "sleep-edf-counts": (0.8323, 0.7933, 0.775),
                "n1-1.5": _EDF,
                "n1-2": (0.8586, 0.8215, 0.806),
            },
            "isruc-1": {
                "uniform": _ISRUC_UNIFORM,
                "isruc-counts": (0.7988, 0.7820, 0.742),
                "n1-1.5": _ISRUC,
                "n1-2": (0.8057, 0.7893, 0.749),
            },
        },
        _LEAKY,
    ),
    "length": Sweep(
        "Epochs in a sequence (tables 6 and 7)",
        {str(n): {"sequence.length": n} for n in (3, 5, 10, 15, 20)},
        {
            "sleep-edf-78": {
                "3": (0.8464, 0.7976, 0.788),
                "5": (0.8486, 0.8035, 0.792),
                "10": (0.8493, 0.8025, 0.793),
                "15": _EDF,
                "20": (0.8597, 0.8166, 0.808),
            },
            "isruc-1": {
                "3": (0.7951, 0.7809, 0.736),
                "5": (0.7939, 0.7715, 0.732),
                "10": (0.7978, 0.7704, 0.739),
                "15": _ISRUC,
                "20": (0.8181, 0.7955, 0.766),
            },
        },
        _LEAKY,
    ),
    "ablation": Sweep(
        "SE and class weights, on and off (tables 8 and 9)",
        {
            "neither": {"model.se": False, "train.weighting": "uniform"},
            "se": {"model.se": True, "train.weighting": "uniform"},
            "weights": {"model.se": False, "train.weighting": "explicit"},
            "both": {"model.se": True, "train.weighting": "explicit"},
        },
        {
            "sleep-edf-78": {
                "neither": (0.8561, 0.7984, 0.799),
                "se": _EDF_UNIFORM,
                "weights": (0.8570, 0.8077, 0.801),
                "both": _EDF,
            },
            "isruc-1": {
                "neither": (0.8056, 0.7736, 0.746),
                "se": _ISRUC_UNIFORM,
                "weights": (0.8095, 0.7886, 0.753),
                "both": _ISRUC,
            },
        },
        _LEAKY,
    ),
}


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.5,
    "model.dropout": 0.2,
    "model.lstm_activation": "tanh",
    "train.batch_size": 8,
    "train.learning_rate": 0.005,
    "train.passes": 4,
}
