"""Our own small model, which the bundled one is.

sleepjax crossval --config spectral_gru:sleep-edf-78 --workdir runs/spectral
"""

from ml_collections import ConfigDict

from sleepjax.config import Sweep, base_config

_AUGMENT = {
    "contrast": 0.2,
    "equaliser": 0.5,
    "artefacts": 0.03,
    "people": 1.0,
    "recorders": 0.25,
    "awakenings": 0.02,
    "grafts": 0.2,
    "steadied": 0.25,
}


def get_config(dataset: str = "synthetic") -> ConfigDict:
    config = base_config(dataset, "spectral_gru", width=1.0, members=8, dropout=0.2, adaptive=True)
    config.preprocessing.update(
        spectrogram_s=1.0, spectrogram_max_hz=32.0, spectrogram_reference="slope"
    )
    config.sequence.length = 512
    length = config.sequence.get_ref("length")
    config.sequence.stride = length // 32
    config.sequence.test_stride = length // 4
    config.sequence.overhang = length * 3 // 4
    config.augment.update(_AUGMENT, excerpt=48)
    config.train.update(
        batch_size=16,
        passes=8,
        learning_rate=5e-3,
        weight_decay=0.2,
        clip_norm=1.0,
        schedule="cosine",
        keep_best="latest",
        weighting="explicit",
        class_weights=(1.0, 1.5, 1.0, 1.0, 1.0),
    )
    return config


_PLAIN = {f"augment.{name}": 0 for name in _AUGMENT}
SWEEPS = {
    "ablation": Sweep(
        "The ensemble and the augmentation",
        {"Full model": {}, "One member": {"model.members": 1}, "No augmentation": _PLAIN},
    )
}


# For `leaderboard --quick`.
QUICK = {"model.members": 2, "train.passes": 5}
