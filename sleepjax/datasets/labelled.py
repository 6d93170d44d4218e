"""From a signal file and a label file to a night's epochs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sleepjax.config.data import DataSpec
from sleepjax.errors import InputError, option, spelled, warn
from sleepjax.io import Hypnogram, Recording, align, read_hypnogram
from sleepjax.io.scorings.hypnogram import MODEL
from sleepjax.io.signals.choice import Choice, read_choice
from sleepjax.io.signals.epochs import Epochs, cut_epochs
from sleepjax.io.signals.header import Signals
from sleepjax.io.signals.npz import read_codes
from sleepjax.io.signals.opening import open_signals
from sleepjax.io.signals.resampling import resample_with_gaps
from sleepjax.stages import EPOCH_S, REM, UNSCORED

_FIELDS = {
    "channel": "--config.data.channels",
    "column": "--config.data.stage_column",
    "epoch-s": "--config.data.label_epoch_s",
    "scheme": "--config.data.scheme",
    "unit": "--config.data.unit",
}


@dataclass(frozen=True)
class Reader:
    """What a cohort knows about its files that they do not say themselves.

    Attributes:
        usual: The channels that `EEG` and `EOG` stand for. Without one, each file's best.
        aliases: For a channel as papers name it, its label in the files.
        scheme: What the digits in the label files mean.
        rate_hz: The rate to which nights are brought, if they differ.
        calibrated: False if the amplitudes are not µV, whatever the headers say.
        text_has_clock: False if text labels count from the signal's start, whatever their dates.
        model_labels: Whether a model's stages may serve as labels.
    """

    usual: Mapping[str, str] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)
    scheme: str = ""
    rate_hz: float = 0.0
    calibrated: bool = True
    text_has_clock: bool = True
    model_labels: bool = False

    def read(
        self,
        spec: DataSpec,
        signal: Path,
        labels: Sequence[Path],
        advice: str,
        opened: Signals | None = None,
    ) -> tuple[Epochs, np.ndarray]:
        """Reads a night. `labels` are the files that fit it, and `advice` is for when not one does.

        A recording without a label file may carry its stages. It may be `opened` already.
        """
        if len(labels) > 1:
            names = " and ".join(repr(path.name) for path in labels)
            raise InputError(f"{signal.name} fits several hypnograms: {names}.", advice)
        with spelled(_FIELDS):
            signals = opened or open_signals(signal, spec.channels)
            recording = self._recording(spec, signals)
            if signals.format == "NPZ" and labels in ((), (signal,)):
                return cut_epochs(recording), _row_stages(signal, spec.scheme)
            try:
                hypnogram = self._hypnogram(spec, labels[0] if labels else signal, recording)
            except InputError:
                if labels:
                    raise
                raise InputError(f"{signal.name} has no hypnogram.", advice) from None
            if hypnogram.source == MODEL and not self.model_labels:
                raise InputError(
                    f"a model wrote the stages of {signal.name}.",
                    "Give a person's scoring, or name the model's in a manifest.",
                )
            if hypnogram.source == MODEL:
                warn("the manifest names scorings that a model wrote, so scores are no accuracy.")
            return align(recording, hypnogram)

    def _recording(self, spec: DataSpec, signals: Signals) -> Recording:
        usual = self.usual if len(signals.channels) > 1 else {}  # An extract leaves no choice.
        choice = Choice(spec.channels, spec.trained_channels, {**self.aliases, **usual})
        recording = read_choice(signals, choice, spec.unit or None, fastest=True)
        rate_hz = self.rate_hz or recording.rate_hz
        columns = [resample_with_gaps(x, recording.rate_hz, rate_hz) for x in recording.signal.T]
        names = tuple(usual.get(name, name) for name in spec.channels or ("EEG",))
        return replace(
            recording,
            signal=np.stack(columns, 1),
            rate_hz=rate_hz,
            channels=names if usual and not spec.trained_channels else recording.channels,
            calibrated=recording.calibrated and self.calibrated,
        )

    def _hypnogram(self, spec: DataSpec, path: Path, recording: Recording) -> Hypnogram:
        has_clock = self.text_has_clock or path.suffix.lower() == ".edf"
        hypnogram = read_hypnogram(
            path,
            scheme=spec.scheme or self.scheme or None,
            start=recording.start if has_clock else None,
            epoch_s=spec.label_epoch_s or None,
            column=spec.stage_column or None,
        )
        if not has_clock:
            hypnogram = replace(hypnogram, start=None)
        # Sleep-EDF pads every scoring to 24 hours with `?`, which is not worth a warning a night.
        room = int((len(recording.signal) / recording.rate_hz - hypnogram.onset_s) // EPOCH_S)
        if room > 0 and np.all(hypnogram.stages[room:] == UNSCORED):
            hypnogram = replace(hypnogram, stages=hypnogram.stages[:room])
        return hypnogram


def _row_stages(path: Path, scheme: str) -> np.ndarray:
    """The stages in an `.npz`, each at its row's place."""
    codes, places = read_codes(path)
    if scheme:
        codes = read_hypnogram([f"{code:g}" for code in codes], scheme=scheme).stages
    elif strange := np.setdiff1d(codes, np.arange(UNSCORED, REM + 1)).tolist():
        raise InputError(
            f"y in {path.name} holds {strange[0]!r}.",
            "Save 0-4 for W, N1, N2, N3 and REM, and -1 for an unscored epoch, or say what the "
            f"codes mean with {option('scheme')}.",
        )
    stages = np.full(places[-1] + 1, UNSCORED, np.int8)
    stages[places] = codes
    return stages
