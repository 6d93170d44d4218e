"""The `data` section of a config: which nights, and which part of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DataSpec:
    """Which nights to read. An empty value leaves the choice to the cohort."""

    name: str = "synthetic"
    source: str = ""  # The folder of files. Open cohorts are downloaded when it is empty.
    channels: tuple[str, ...] = ()
    subjects: tuple[str, ...] = ()  # Keep only these.
    exclude_subjects: tuple[str, ...] = ()
    trim: str = ""  # How wake around the sleep period is cut: A, B, C or none.
    trim_margin_min: float = 30.0
    drop_last_epochs: int = 0
    first_seconds: float = 0.0  # Keep only this much of each epoch; 0 keeps all of it.
    skip_bad: bool = False  # Leave out nights that cannot be read, and record which.
    scorer: int = 1  # ISRUC has two.
    simulated_subjects: int = 12
    simulated_hours: float = 8.0
