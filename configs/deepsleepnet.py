"""DeepSleepNet (Supratak et al. 2017), with its two phases as one run.

sleepjax crossval --config deepsleepnet:sleep-edf-20 --workdir runs/deepsleepnet
"""

from ml_collections import ConfigDict

from sleepjax.config import base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(
        dataset, "deepsleepnet", width=1.0, fine_steps=16, coarse_steps=8, dropout=0.5
    )
    config.preprocessing.rate_hz = 100.0
    config.sequence.length = 25
    config.train.update(
        batch_size=10,
        passes=300,
        optimizer="sleepjax.training.baselines:deepsleepnet_adam",
        learning_rate=1e-4,
        clip_norm=10.0,
    )
    if dataset == "sleep-edf-20":
        config.split.folds = 20
    elif dataset == "ucddb":
        config.preprocessing.scaling = "zscore"  # Its amplitudes are not calibrated.
    return config


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.25,
    "model.fine_steps": 3,
    "model.coarse_steps": 2,
    "model.dropout": 0.2,
    "train.optimizer": "adam",
    "train.batch_size": 6,
    "train.learning_rate": 0.005,
    "train.passes": 6,
}
