"""1D-ResNet-SE-LSTM with the recipe of Li and Gao 2023, but split by subject.

sleepjax train --config resnet_se_lstm:sleep-edf-78 --workdir runs/resnet
"""

from ml_collections import ConfigDict

from sleepjax.config import base_config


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
    return config
