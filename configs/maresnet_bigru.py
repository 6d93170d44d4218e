"""MAResnet-BiGRU with the recipe of Liu, Yin et al. 2022.

sleepjax crossval --config maresnet_bigru:sleep-edf-20 --workdir runs/maresnet
"""

from ml_collections import ConfigDict

from sleepjax.config import Sweep, base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(
        dataset,
        "maresnet_bigru",
        width=1.0,
        kernels=(3, 5, 7),
        attention=True,
        residual=True,
        activation="selu",
        context="bigru",
        gru_features=128,
        dense_features=128,
        dropout=0.5,
    )
    config.preprocessing.update(rate_hz=100.0, scaling="zscore")
    config.sequence.length = 20
    config.split.folds = 10
    config.train.update(
        batch_size=16, passes=200, learning_rate=5e-3, weight_decay=0.1, label_smoothing=0.1
    )
    if dataset in ("sleep-edf-20", "sleep-edf-78"):
        config.data.update(channels=("EEG Fpz-Cz",), trim="A")
    elif dataset == "ucddb":
        config.data.channels = ("C3-A2",)
        config.preprocessing.rate_hz = 128.0
    elif dataset == "shhs-1":
        config.data.channels = ("C3-A2", "C4-A1")
        config.preprocessing.rate_hz = 125.0
    return config


_RESNET = {"model.kernels": (3,), "model.attention": False}
_CNN = {**_RESNET, "model.residual": False}

SWEEPS: dict[str, Sweep] = {
    "baselines": Sweep(
        "The model and its five baselines (tables 2, 4, 5 and 6)",
        {
            "resnet": {**_RESNET, "model.context": "none"},
            "cnn-gru": {**_CNN, "model.context": "gru"},
            "maresnet": {"model.context": "none"},
            "cnn-bigru": _CNN,
            "resnet-bigru": _RESNET,
            "maresnet-bigru": {},
        },
        {
            "sleep-edf-20": {
                "resnet": (0.6220, None, 0.57),
                "cnn-gru": (0.7470, None, None),
                "maresnet": (0.7626, None, 0.68),
                "cnn-bigru": (0.7646, None, 0.68),
                "resnet-bigru": (0.7877, None, 0.68),
                "maresnet-bigru": (0.8424, None, 0.78),
            },
            "ucddb": {
                "resnet": (0.5970, None, None),
                "cnn-gru": (0.6739, None, None),
                "maresnet": (0.7371, None, None),
                "cnn-bigru": (0.7360, None, None),
                "resnet-bigru": (0.7575, None, None),
                "maresnet-bigru": (0.7934, None, None),
            },
            "shhs-1": {
                "resnet": (0.6024, None, None),
                "cnn-gru": (0.6875, None, None),
                "maresnet": (0.7420, None, None),
                "cnn-bigru": (0.7427, None, None),
                "resnet-bigru": (0.7749, None, None),
                "maresnet-bigru": (0.8160, None, None),
            },
        },
        {
            "sleep-edf-20": "probably leaky, split by epoch",
            "ucddb": "probably leaky, on 20 unlisted nights",
            "shhs-1": "probably leaky, on 5,445 unlisted nights",
        },
        mean_recall=("ucddb", "shhs-1"),
    ),
    "activation": Sweep(
        "SELU (the introduction) against ReLU (section 3.4)",
        {name: {"model.activation": name} for name in ("selu", "relu")},
    ),
}


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.0625,
    "model.gru_features": 512,
    "model.dense_features": 512,
    "model.dropout": 0.2,
    "train.batch_size": 4,
    "train.passes": 3,
}
