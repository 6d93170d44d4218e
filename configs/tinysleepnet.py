"""TinySleepNet with the recipe of Supratak and Guo 2020.

sleepjax crossval --config tinysleepnet:sleep-edf-20 --workdir runs/tinysleepnet
"""

from ml_collections import ConfigDict

from sleepjax.config import base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(dataset, "tinysleepnet", width=1.0, steps=16, dropout=0.5)
    config.preprocessing.rate_hz = 100.0
    config.sequence.length = 20
    config.augment.function = "sleepjax.pipeline.augmentation:time_shift"
    config.train.update(
        batch_size=15,
        passes=200,
        optimizer="sleepjax.training.baselines:tinysleepnet_adam",
        learning_rate=1e-4,
        clip_norm=5.0,
        weighting="explicit",
        class_weights=(1.0, 1.5, 1.0, 1.0, 1.0),
    )
    if dataset == "sleep-edf-20":
        config.split.folds = 20
    elif dataset == "ucddb":
        config.preprocessing.scaling = "zscore"  # Its amplitudes are not calibrated.
    return config


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.375,
    "model.steps": 3,
    "model.dropout": 0.2,
    "train.batch_size": 8,
    "train.learning_rate": 0.005,
    "train.passes": 14,
}
