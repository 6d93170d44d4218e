"""U-Time with the recipe of Perslev et al. 2019.

sleepjax crossval --config u_time:sleep-edf-20 --workdir runs/u-time
"""

from ml_collections import ConfigDict

from sleepjax.config import base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(dataset, "u_time", width=1.0)
    config.preprocessing.update(rate_hz=100.0, scaling="robust")
    config.sequence.update(length=35, stride=1)
    config.train.update(
        batch_size=12,
        passes=2000,
        loss="sleepjax.training.losses:dice",
        learning_rate=5e-6,
        balanced_passes=2000,  # Each window lies around an epoch of a stage drawn evenly.
        balanced_per_stage=10,
        stop_patience=150,
        keep_best="macro_f1",
    )
    return config


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.5,
    "sequence.length": 20,
    "sequence.stride": 20,
    "train.loss": "cross_entropy",  # At this rate, Dice settles on one stage for all.
    "train.balanced_passes": 0,
    "train.batch_size": 4,
    "train.learning_rate": 0.01,
    "train.passes": 3,
}
