"""The rules of a config that a field's type cannot express."""

from operator import attrgetter

from sleepjax.config.fields import Experiment
from sleepjax.config.parts import is_own
from sleepjax.errors import InputError, unknown
from sleepjax.stages import STAGES

_SCHEDULES = ("constant", "step", "cosine", "plateau")
_POSITIVE = (
    "sequence.length",
    "sequence.shared",
    "train.batch_size",
    "train.passes",
    "train.learning_rate",
    "train.decay_passes",
    "train.balanced_per_stage",
    "train.accumulate",
    "train.validate_every",
    "train.checkpoint_every",
    "train.log_every",
)
_SPECTRAL = tuple(
    f"augment.{name}"
    for name in ("contrast", "masked_bins", "artefacts", "people", "recorders", "excerpt")
)
_BELOW_ONE = (
    "split.validation",
    "train.momentum",
    "train.warmup_share",
    "train.decay_factor",
    "train.label_smoothing",
)


def check_consistency(config: Experiment) -> None:
    """Raises an `InputError` for the first field that breaks a rule."""
    if not is_own(config.train.schedule) and config.train.schedule not in _SCHEDULES:
        raise unknown("train.schedule", config.train.schedule, _SCHEDULES)
    train, windows, steps = config.train, config.sequence, config.preprocessing
    weights, profile, extra = train.class_weights, train.profile_steps, config.augment
    spectral = [name for name in _SPECTRAL if attrgetter(name)(config)]
    rules = [
        *((name, attrgetter(name)(config) > 0, "above 0") for name in _POSITIVE),
        *((name, attrgetter(name)(config) < 1, "below 1") for name in _BELOW_ONE),
        (
            "train.batch_size",
            train.batch_size % max(unit := train.accumulate * windows.shared, 1) == 0,
            f"a multiple of {unit}, train.accumulate × sequence.shared",
        ),
        ("seed", config.seed < 2**31, "below 2**31"),
        ("split.folds", config.split.folds != 1, "2 or more, 0 (no test) or -1 (one subject out)"),
        ("sequence.test_stride", windows.test_stride <= windows.length, "at most sequence.length"),
        ("sequence.overhang", windows.overhang < windows.length, "below sequence.length"),
        (
            "augment.excerpt",
            extra.excerpt or not (extra.awakenings or extra.grafts or extra.steadied),
            "above 0 for augment.awakenings, augment.grafts and augment.steadied",
        ),
        (
            "train.class_weights",
            len(weights) == len(STAGES) and any(weights),
            "five weights, for W, N1, N2, N3 and REM, not all 0",
        ),
        (
            "train.profile_steps",
            not profile or (len(profile) == 2 and 1 <= profile[0] <= profile[1]),
            "a first and a last step, such as 10,20",
        ),
        (
            "train.freeze_encoder",
            not train.freeze_encoder or bool(train.init_from),
            "False unless train.init_from names a trained model",
        ),
        (
            "preprocessing.highpass_hz",
            not steps.lowpass_hz or steps.highpass_hz < steps.lowpass_hz,
            "below preprocessing.lowpass_hz",
        ),
        (
            "preprocessing.spectrogram_s",
            steps.spectrogram_s > 0 or not spectral,
            f"above 0 for {', '.join(spectral)}",
        ),
    ]
    for name, holds, wanted in rules:
        if not holds:
            raise InputError(f"{name} is {attrgetter(name)(config)!r}, but must be {wanted}.")
