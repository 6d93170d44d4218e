"""AttnSleep with the recipe of Eldele et al. 2021, but with a checkpoint that validation chose.

sleepjax crossval --config attnsleep:sleep-edf-20 --workdir runs/attnsleep
"""

from ml_collections import ConfigDict

from sleepjax.config import base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(
        dataset, "attnsleep", width=1.0, steps=80, se_features=1, dropout=0.5, attention_dropout=0.1
    )
    config.preprocessing.rate_hz = 100.0
    config.sequence.length = 1
    config.train.update(
        batch_size=128,
        passes=100,
        optimizer="sleepjax.training.baselines:attnsleep_amsgrad",
        schedule="sleepjax.training.baselines:attnsleep_schedule",
        learning_rate=1e-3,
        weighting="class_aware",
        keep_best="accuracy",
    )
    if dataset == "sleep-edf-20":
        config.split.folds = 20
    elif dataset == "ucddb":
        config.preprocessing.scaling = "zscore"  # Its amplitudes are not calibrated.
    return config


# For `leaderboard --quick`.
QUICK = {
    "model.width": 0.25,
    "model.steps": 15,
    "model.dropout": 0.0,
    "model.attention_dropout": 0.0,
    "train.optimizer": "adam",
    "train.weighting": "uniform",
    "train.batch_size": 64,
    "train.learning_rate": 0.005,
    "train.passes": 3,
}
