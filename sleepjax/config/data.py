"""The `data` section of a config: which nights, and which part of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DataSpec:
    """Which nights to read. An empty value leaves the choice to the cohort."""

    name: str = "synthetic"  # One of ours, `module:name`, or several joined by `+`.
    source: str = ""  # The folder of files. Open cohorts are downloaded when it is empty.
    channels: tuple[str, ...] = ()  # By name; `EEG` and `EOG` stand for the cohort's usual ones.
    trained_channels: tuple[str, ...] = ()  # A model's own, which `evaluate` prefers.
    subjects: tuple[str, ...] = ()  # Keep only these.
    subjects_file: str = ""  # Keep only the subjects or nights that this file lists.
    exclude_subjects: tuple[str, ...] = ()  # Leave these out.
    trim: str = ""  # How wake around the sleep period is cut: A, B, C or none.
    trim_margin_min: float = 30.0  # The wake that is kept on each side.
    drop_last_epochs: int = 0  # Of each night, before trimming.
    first_seconds: float = 0.0  # Keep only this much of each epoch; 0 keeps all of it.
    skip_bad: bool = False  # Leave out nights that cannot be read, and record which.
    unit: str = ""  # The signals' true unit, where the files give none or a wrong one.
    scorer: int = 1  # ISRUC has two.
    manifest: str = ""  # folder: a table of night, subject, signal and labels.
    only_files: str = ""  # folder: keep the recordings whose file name matches, as in `*.edf`.
    subject_pattern: str = ""  # folder, npz: a regular expression that finds the person in a name.
    scheme: str = ""  # folder: what the digits in the hypnograms mean.
    stage_column: str = ""  # folder: the hypnograms' column of stages, where there are several.
    label_epoch_s: float = 0.0  # folder: the length of a label, where the hypnograms omit it.
    simulated_subjects: int = 12  # synthetic: how many people, with a night each.
    simulated_hours: float = 8.0  # synthetic: the length of a night.
    shares: tuple[float, ...] = ()  # Each data set's part of the training; by default, by size.
