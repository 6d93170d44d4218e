"""The CNN-LSTM of Zhuang et al. 2022: stage-balanced pre-training, then fine-tuning.

sleepjax train --config cnn_lstm:sleep-edf-78 --workdir runs/cnn-lstm
"""

from ml_collections import ConfigDict

from sleepjax.config import Sweep, base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(
        dataset,
        "cnn_lstm",
        width=1.0,
        network="parallel",
        steps=300,
        frame=10,
        conv_dropout=0.2,
        dense_dropout=0.5,
    )
    # The LSTM reads the signal itself, and microvolts would saturate its gates.
    config.preprocessing.update(rate_hz=100.0, scaling="zscore")
    config.sequence.length = 1
    config.split.update(folds=5, validation=1 / 12)
    config.train.update(
        batch_size=10,
        passes=100,
        optimizer="sgd",
        learning_rate=0.015,
        momentum=0.9,
        clip_norm=1.0,  # At this rate, one large step on ten epochs can kill the dense ReLUs.
        schedule="step",
        decay_passes=20,
        balanced_passes=20,
        balanced_per_stage=200,
    )
    if dataset in ("sleep-edf-20", "sleep-edf-78"):
        config.data.update(channels=("EEG Fpz-Cz", "EOG horizontal"), trim="A")
        config.split.test_subjects = tuple(f"{n:02}" for n in range(6))
        if dataset == "sleep-edf-78":
            config.data.subjects = tuple(f"{n:02}" for n in range(30))
    elif dataset == "isruc-1":  # The five channels of the 2-D network. Subject 8 has no F3.
        config.data.update(
            channels=("F3-A2", "C3-A2", "O1-A2", "LOC-A2", "ROC-A1"), exclude_subjects=("8",)
        )
    return config


# The paper names MIT-BIH, and its design resembles Sleep-EDF, but its counts fit neither. The
# macro-F1 is the mean of table 4's per-stage values.
_REPORTED = (0.906, 0.8233, None)
_CAVEATS = dict.fromkeys(("sleep-edf-78", "slpdb"), "unknown cohort, probably training accuracy")

SWEEPS: dict[str, Sweep] = {
    "network": Sweep(
        "The paper's three networks (table 4 reports one)",
        {
            "parallel": {"model.network": "parallel"},
            "serial": {"model.network": "serial"},
            "cnn2d": {"model.network": "cnn2d", "preprocessing.rate_hz": 200.0},
        },
        {"sleep-edf-78": {"parallel": _REPORTED}, "slpdb": {"parallel": _REPORTED}},
        _CAVEATS,
    ),
    "channels": Sweep(
        "The EEG alone, and with the EOG (table 4 reports the second)",
        {"eeg": {"data.channels": ("EEG",)}, "eeg-eog": {"data.channels": ("EEG", "EOG")}},
        {"sleep-edf-78": {"eeg-eog": _REPORTED}},
        _CAVEATS,
    ),
    "input": Sweep(
        "How an epoch becomes figure 5's 300 steps",
        {
            "resampled": {"model.frame": 1},
            "frames": {"model.frame": 10},
            "emd": {"model.frame": 10, "preprocessing.emd_modes": 4},
        },
    ),
    "pretraining": Sweep(
        "Without and with stage-balanced pre-training (not in the paper)",
        {"off": {"train.balanced_passes": 0}, "on": {}},
    ),
}


# For `leaderboard --quick`.
QUICK = {
    "model.steps": 50,
    "train.batch_size": 64,
    "train.learning_rate": 0.05,
    "train.balanced_passes": 1,
    "train.passes": 4,
}
