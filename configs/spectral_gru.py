"""Our own small model, which the bundled one is.

sleepjax crossval --config spectral_gru:sleep-edf-78 --workdir runs/spectral
"""

from ml_collections import ConfigDict

from sleepjax.config import Sweep, base_config


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(dataset, "spectral_gru", width=1.0, members=5, dropout=0.4)
    config.preprocessing.spectrogram_s = 1.0
    config.sequence.update(length=64, stride=8, test_stride=16)
    config.augment.update(gain=0.3, contrast=0.2, equaliser=0.3, masked_bins=6, artefacts=0.03)
    config.train.update(
        batch_size=16,
        passes=8,
        learning_rate=4e-3,
        weight_decay=0.2,
        clip_norm=1.0,
        schedule="cosine",
        keep_best="latest",
        weighting="explicit",
        class_weights=(1.0, 1.5, 0.8, 1.0, 1.0),
    )
    return config


_PLAIN = {
    f"augment.{name}": 0 for name in ("gain", "contrast", "equaliser", "masked_bins", "artefacts")
}
SWEEPS = {
    "ablation": Sweep(
        "The ensemble and the augmentation",
        {"Full model": {}, "One member": {"model.members": 1}, "No augmentation": _PLAIN},
    )
}


# For `leaderboard --quick`.
QUICK = {"model.members": 2, "train.passes": 6}
