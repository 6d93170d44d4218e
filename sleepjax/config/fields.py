"""Every field of a config, with its default, as the frozen dataclasses that the code reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sleepjax.config.data import DataSpec


@dataclass(frozen=True)
class Preprocessing:
    """What happens to a night before a model sees it, in this order. 0 switches a step off."""

    highpass_hz: float = 0.0  # Fourth-order Butterworth, forwards and backwards.
    lowpass_hz: float = 0.0  # Likewise; skipped above the Nyquist frequency.
    notch_hz: float = 0.0  # With Q = 30; skipped above the Nyquist frequency.
    rate_hz: float = 0.0  # Resamples each unbroken stretch, with anti-aliasing.
    # Per night and channel; `robust` is by median and quartiles. With `none`, a model needs µV.
    scaling: Literal["none", "zscore", "robust"] = "none"
    emd_modes: int = 0  # Each channel becomes this many intrinsic mode functions.
    spectrogram_s: float = 0.0  # The frame length of a log spectrogram; frames overlap by half.
    spectrogram_max_hz: float = 35.0  # Its highest frequency.
    spectrogram_reference: Literal["n2", "slope"] = "n2"  # The night's own N2, or 1 / f².


@dataclass(frozen=True)
class Windows:
    """The `sequence` section: how a night is cut into the sequences that a model reads."""

    length: int = 15  # Epochs in a window. Shorter nights are padded and masked.
    stride: int = 0  # Between training windows; 0 is `length`.
    test_stride: int = 0  # Between scoring windows; 0 is `length`, or 1 for a centre target.
    target: Literal["all", "centre"] = "all"  # The epochs of a window that are predicted.
    shared: int = 1  # Consecutive training windows that share one run of the encoder.
    overhang: int = 0  # Epochs by which training windows reach beyond either end of a night.


@dataclass(frozen=True)
class SplitSpec:
    """Who is trained on, who validates and who is tested."""

    # `leaky_sequences` pools and shuffles all sequences, as Li and Gao 2023 do, and is marked so.
    protocol: Literal["subjects", "leaky_sequences"] = "subjects"
    folds: int = 10  # 0 tests nobody; -1 leaves one subject out.
    fold: int = 0  # The one to test, from 0.
    test_subjects: tuple[str, ...] = ()  # A fixed test set, in place of folds.
    validation: float = 0.1  # The share of the remaining subjects; above 0, at least one.


@dataclass(frozen=True)
class Augmentation:
    """Random changes to training windows; 0 is off. Most of them need a spectrogram."""

    gain: float = 0.0  # The spread of a change in level, in natural-log units of power.
    equaliser: float = 0.0  # The spread of smooth curves across frequency, in the units of `gain`.
    contrast: float = 0.0  # The spread of the log of a factor on how much epochs differ.
    masked_bins: int = 0  # The widest band that is blanked.
    artefacts: float = 0.0  # The share of epochs that get a broadband burst.
    people: float = 0.0  # The strength of changes to each stage's own spectrum; 1 is realistic.
    recorders: float = 0.0  # The share of windows with a noise floor, and with a low-pass filter.
    excerpt: int = 0  # Train on so many epochs of each window. The next three need this.
    awakenings: float = 0.0  # The share of epochs at which light sleep is broken.
    grafts: float = 0.0  # The share of windows that get another's wake and recorder.
    steadied: float = 0.0  # The share of windows whose spectra are averaged with their neighbours'.
    function: str = ""  # `module:name` of your own, which runs after the others.


@dataclass(frozen=True)
class TrainSpec:
    """The recipe. Lengths of time are in passes, unless the name or comment says steps."""

    batch_size: int = 16  # Windows, over all devices and hosts.
    passes: int = 100  # Also the schedule's horizon.
    max_steps: int = 0  # Stops the run without changing its schedule; 0 is no limit.
    loss: str = "cross_entropy"  # Or `module:name`.
    optimizer: str = "adam"  # The name of any Optax optimizer, or `module:name`.
    learning_rate: float = 1e-3  # The schedule's peak.
    momentum: float = 0.9  # SGD's, and Adam's first beta.
    weight_decay: float = 0.0  # Decoupled, as in AdamW, on kernels only.
    clip_norm: float = 0.0  # The largest global gradient norm; 0 does not clip.
    schedule: str = "constant"  # Or `step`, `cosine`, `plateau` or `module:name`.
    warmup_share: float = 0.05  # cosine: the share of all passes spent warming up.
    decay_passes: int = 10  # step: passes between decays. plateau: passes without a better loss.
    decay_factor: float = 0.1  # step, plateau: what a decay multiplies the rate by.
    stop_patience: int = 0  # Stop after this many passes without a better validation loss.
    # The validation figure that chooses the model.
    keep_best: Literal["accuracy", "macro_f1", "kappa", "loss", "latest"] = "kappa"
    # How the stages are weighted in the loss.
    weighting: Literal["uniform", "explicit", "adaptive", "class_aware", "conventional"] = "uniform"
    class_weights: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0, 1.0)  # For `explicit` weighting.
    label_smoothing: float = 0.0  # Shared among the four wrong stages.
    balanced_passes: int = 0  # The first passes draw stage-balanced windows.
    balanced_per_stage: int = 200  # Windows of each stage from each night, in those passes.
    init_from: str = ""  # A run folder, an exported model, `bundled` or `bundled-1`.
    freeze_encoder: bool = False  # Trains only the other layers; needs `init_from`.
    precision: Literal["float32", "bfloat16"] = "float32"  # Of compute; weights stay float32.
    accumulate: int = 1  # The batch is worked through in this many parts.
    deterministic: bool = False  # Asks XLA for deterministic GPU kernels.
    validate_every: int = 1  # In passes; the run also validates at its end.
    checkpoint_every: int = 500  # In steps.
    keep_checkpoints: int = 2  # The newest ones; 0 keeps all. Each also holds the best weights.
    log_every: int = 10  # In steps.
    profile_steps: tuple[int, ...] = ()  # The first and last step of a profiler trace.


@dataclass(frozen=True)
class Experiment:
    """A whole config.

    `model` holds the architecture's `name` and its module's fields, `datasets` the `data` fields
    in which one of several data sets differs, and `own` a user's sections.
    """

    model: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0  # Of the first weights, the batches, dropout and augmentation.
    data: DataSpec = field(default_factory=DataSpec)
    preprocessing: Preprocessing = field(default_factory=Preprocessing)
    sequence: Windows = field(default_factory=Windows)
    split: SplitSpec = field(default_factory=SplitSpec)
    augment: Augmentation = field(default_factory=Augmentation)
    train: TrainSpec = field(default_factory=TrainSpec)
    datasets: Mapping[str, Any] = field(default_factory=dict)
    own: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """One table of a paper. A config file lists its sweeps by name in `SWEEPS`.

    Attributes:
        title: What varies, and the paper's table or figure.
        variants: For each row's label, the fields that it sets, by dotted name.
        reported: By data set and label, the paper's accuracy, macro-F1 and kappa as fractions.
        caveats: By data set, a few words on how the paper measured, shown beside its figures.
        mean_recall: The data sets on which the paper's "accuracy" is our balanced accuracy.

    >>> SWEEPS = {"span": Sweep("Context", {str(n): {"sequence.length": n} for n in (5, 9)})}
    """

    title: str
    variants: Mapping[str, Mapping[str, Any]]
    reported: Mapping[str, Mapping[str, tuple[float | None, ...]]] = field(default_factory=dict)
    caveats: Mapping[str, str] = field(default_factory=dict)
    mean_recall: tuple[str, ...] = ()
