"""The U-structure with MSE and CBAM, with the recipe of Liu, Luo et al. 2023.

sleepjax crossval --config mse_unet_cbam:sleep-edf-20 --workdir runs/unet
"""

from ml_collections import ConfigDict

from sleepjax.config import Sweep, base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(
        dataset,
        "mse_unet_cbam",
        width=1.0,
        features=(16, 32, 64, 128, 256),
        kernel=5,
        mse=True,
        mse_features=(32, 24, 16, 8, 5),
        cbam=True,
        segment_kernel=5,
        cbam_features=8,
    )
    config.preprocessing.update(rate_hz=100.0, scaling="zscore")
    config.sequence.length = 20
    config.train.update(batch_size=8, passes=100, learning_rate=1e-3, weighting="adaptive")
    if dataset in ("sleep-edf-20", "sleep-edf-78"):
        config.data.update(channels=("EEG Fpz-Cz",), trim="A")
        config.split.folds = 20
    elif dataset == "shhs-1":  # The paper takes 329 of the subjects: see docs/reproducing.md.
        config.data.update(channels=("C4-A1",), trim="A")
        config.preprocessing.rate_hz = 125.0
        config.split.folds = 20
    return config


# The whole model's figures are far above all others published.
_CAVEATS = {
    "sleep-edf-20": "unconfirmed",
    "sleep-edf-78": "unconfirmed",
    "shhs-1": "unconfirmed, on 329 chosen subjects",
}
_EDF_20 = (0.903, 0.862, None)

SWEEPS: dict[str, Sweep] = {
    "ablation": Sweep(
        "The U-structure, then with MSE, CBAM and adaptive weights in turn (table IV)",
        {
            "u": {"model.mse": False, "model.cbam": False, "train.weighting": "uniform"},
            "u-mse": {"model.cbam": False, "train.weighting": "uniform"},
            "u-mse-cbam": {"train.weighting": "uniform"},
            "u-mse-cbam-adaptive": {"train.weighting": "adaptive"},
        },
        {
            "sleep-edf-20": {
                "u": (0.855, 0.801, None),
                "u-mse": (0.878, 0.840, None),
                "u-mse-cbam": (0.880, 0.841, None),
                "u-mse-cbam-adaptive": _EDF_20,
            },
            "sleep-edf-78": {"u-mse-cbam-adaptive": (0.897, 0.852, None)},
            "shhs-1": {"u-mse-cbam-adaptive": (0.868, 0.835, None)},
        },
        _CAVEATS,
    ),
    "weighting": Sweep(
        "Schemes of class weights (table V)",
        {
            name: {"train.weighting": name}
            for name in ("conventional", "uniform", "class_aware", "adaptive")
        },
        {
            "sleep-edf-20": {
                "conventional": (0.876, None, None),
                "uniform": (0.884, None, None),
                "class_aware": (0.885, None, None),
                "adaptive": _EDF_20,
            }
        },
        _CAVEATS,
    ),
}


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.25,
    "train.batch_size": 4,
    "train.learning_rate": 0.005,
    "train.passes": 2,
}
