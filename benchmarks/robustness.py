"""Models on a night from elsewhere, on pieces of it and on patients, beside YASA and GSSC.

python benchmarks/robustness.py NIGHT.edf HYPNOGRAM PATIENTS [--models M ...]

PATIENTS is a folder of npz files with W and N3 epochs. A model may be a folder of
cross-validations: each patient is then scored by the folds that left them out, and the night by
every fold. An epoch that is left unscored counts as wrong in a share, and not at all in a kappa.
GSSC needs `pip install --no-deps gssc==0.0.9 importlib_resources`.
"""

import argparse
import contextlib
import io
import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

import sleepjax
from sleepjax.analysis.calibration import calibration
from sleepjax.analysis.predictions import ScoredNight
from sleepjax.datasets.own.subjects import known_subject
from sleepjax.scoring.staging import Stager
from sleepjax.stages import STAGES


@dataclass(frozen=True)
class Case:
    """Epochs that are scored as one recording."""

    subject: str
    epochs: np.ndarray  # [epoch, sample]
    stages: np.ndarray

    @property
    def rate_hz(self) -> float:
        return self.epochs.shape[1] / 30

    def part(self, index: np.ndarray | slice) -> "Case":
        return replace(self, epochs=self.epochs[index], stages=self.stages[index])

    def raw(self) -> mne.io.RawArray:
        """At a standard deviation of 25 µV, which YASA needs and the others ignore."""
        signal = self.epochs.reshape(1, -1) / self.epochs.std() * 25e-6
        signal = np.pad(signal, [(0, 0), (0, 2)], "edge")  # Or GSSC drops the last epoch.
        return mne.io.RawArray(signal, mne.create_info(["EEG"], self.rate_hz, "eeg"))


Scorer = Callable[[Case], list[np.ndarray]]
"""The probabilities, `[epoch, 5]`, from each model that scores a case."""


def rows(night_path: Path, hypnogram: Path, folder: Path) -> dict[str, list[Case]]:
    recording = sleepjax.read_recording(night_path)
    stages = sleepjax.read_hypnogram(hypnogram).stages
    samples = round(30 * recording.rate_hz)
    night = Case("", recording.signal[: len(stages) * samples, 0].reshape(-1, samples), stages)
    patients = []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as file:
            subject = known_subject(path.stem) or path.stem
            patients.append(Case(subject, file["x"].astype(np.float32), file["y"]))

    def pieces(size: int) -> list[Case]:
        return [night.part(slice(i, i + size)) for i in range(0, len(stages), size)]

    return {
        "A patient's night, kappa": [night],
        "The same in pieces of 90 minutes": pieces(180),
        "In pieces of 30 minutes": pieces(60),
        "Patients' wake alone, share called W": [p.part(p.stages == 0) for p in patients],
        "Their wake and N3, share right": patients,
    }


def ours(model: str) -> Scorer:
    stagers = [sleepjax.load(fold) for fold in sorted(Path(model).glob("**/fold-*")) or [model]]

    def score(case: Case) -> list[np.ndarray]:
        unseen = [s for s in stagers if case.subject not in _trained_on(s)]
        signal = case.epochs.ravel()
        return [s.predict(signal, rate_hz=case.rate_hz).probabilities for s in unseen]

    return score


def _trained_on(stager: Stager) -> tuple[str, ...]:
    sides = stager.trained.subjects
    return tuple(name.rpartition("/")[2] for name in (*sides["train"], *sides["validation"]))


def yasa(case: Case) -> list[np.ndarray]:
    from yasa import SleepStaging

    scored = SleepStaging(case.raw(), eeg_name="EEG").predict()
    return [scored.proba[["WAKE", "N1", "N2", "N3", "REM"]].to_numpy()]


def gssc(case: Case) -> list[np.ndarray]:
    os.environ["TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD"] = "1"  # It ships whole pickled modules.
    from gssc.infer import EEGInfer

    with contextlib.redirect_stdout(io.StringIO()):
        infer = EEGInfer(use_cuda=False, chunk_n=32)
        stages = infer.mne_infer(case.raw(), eeg=["EEG"], eog=[], eeg_drop=False)[0]
    return [np.eye(len(STAGES))[stages]]


def cell(score: Scorer, cases: Iterable[Case], share: bool) -> str:
    """Kappa or the share right, over all epochs, and in brackets the calibration error."""
    nights = [ScoredNight("", "", case.stages, p) for case in cases for p in score(case)]
    if not nights:
        return "trained on"
    reference = np.concatenate([night.reference for night in nights])
    predicted = np.concatenate([night.predicted for night in nights])
    kappa, right = sleepjax.agreement(reference, predicted)["kappa"], reference == predicted
    value = f"{right[reference >= 0].mean() if share else kappa:.2f}"
    return value if score is gssc else f"{value} ({calibration(nights)['ece']:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("night", "hypnogram", "patients"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--models", nargs="+", default=["bundled", "bundled-1", "YASA", "GSSC"])
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    scorers = [{"YASA": yasa, "GSSC": gssc}.get(name) or ours(name) for name in args.models]
    print("| |", " | ".join(args.models), "|\n| --- |" + " --- |" * len(scorers))
    for title, cases in rows(args.night, args.hypnogram, args.patients).items():
        cells = [cell(score, cases, "share" in title) for score in scorers]
        print(f"| {title} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
