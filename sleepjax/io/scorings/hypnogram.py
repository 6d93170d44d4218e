"""A hypnogram in memory."""

import itertools
import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from sleepjax.io.clock import DAY_S, Moment, clock_text, seconds_from
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED, stage_name

if TYPE_CHECKING:
    import mne
    import pandas as pd
    from matplotlib.axes import Axes

MODEL, REVIEWED, SIMULATED = SOURCES = "model", "reviewed", "simulated"
EDF_TEXTS = tuple(f"Sleep stage {name}" for name in ("W", "N1", "N2", "N3", "R", "?"))
_LIGHTS_TEXTS = ("Lights off", "Lights on")


@dataclass(frozen=True, eq=False, repr=False)
class Hypnogram:
    """The stages of consecutive 30-s epochs.

    Attributes:
        stages: One int per epoch: 0-4 for W, N1, N2, N3 and REM, and -1 for unscored.
        probabilities: `[epoch, 5]` from a model, NaN for an epoch that it could not score.
        start: The clock time from which onsets count, if known.
        onset_s: The first epoch's onset.
        lights_s: When the lights went off and on, each if known, counted like the onsets.
        source: `"model"`, `"reviewed"` once a person has corrected it, `"simulated"`, or empty.
        corrected: For each epoch, whether a person changed its stage.

    >>> night = Hypnogram(np.array([0, 1, 2, 2, -1, 4]), start=datetime(2024, 3, 1, 23, 59))
    >>> night
    <Hypnogram of 6 epochs from 2024-03-01 23:59:00: W 1, N1 1, N2 2, REM 1, ? 1>
    >>> night["00:00":"00:01"].names, night[-2:].names
    (['N2', 'N2'], ['?', 'REM'])
    """

    stages: np.ndarray
    probabilities: np.ndarray | None = None
    start: datetime | None = None
    onset_s: float = 0.0
    lights_s: tuple[float | None, float | None] = (None, None)
    source: str = ""
    corrected: np.ndarray | None = None

    @property
    def names(self) -> list[str]:
        """Each epoch's stage by name, with `?` for an unscored one.

        >>> Hypnogram(np.array([0, -1, 4])).names
        ['W', '?', 'REM']
        """
        return [stage_name(int(code)) for code in self.stages]

    @property
    def onsets_s(self) -> np.ndarray:
        """Each epoch's onset.

        >>> Hypnogram(np.array([0, 1, 2])).onsets_s.tolist()
        [0.0, 30.0, 60.0]
        """
        return self.onset_s + float(EPOCH_S) * np.arange(len(self.stages))

    def __len__(self) -> int:
        return len(self.stages)

    def __repr__(self) -> str:
        codes = np.asarray(self.stages)
        counts = {stage_name(code): np.sum(codes == code) for code in (*range(5), UNSCORED)}
        listed = ", ".join(f"{name} {count}" for name, count in counts.items() if count)
        begin = clock_text(self.start, self.onset_s, " ") if self.start else f"{self.onset_s:g} s"
        return f"<Hypnogram of {codes.size} epochs from {begin}: {listed}>"

    def __getitem__(self, span: slice) -> "Hypnogram":
        """A part, on the same clock: by epochs, `night[:120]`, or by time, `night[:"01:30"]`."""
        if not isinstance(span, slice) or span.step not in (None, 1):
            raise TypeError("slice a Hypnogram without a step; one epoch is .stages[i].")
        if not all(isinstance(end, int | np.integer | None) for end in (span.start, span.stop)):
            if any(isinstance(end, int | float | np.number) for end in (span.start, span.stop)):
                raise TypeError("slice by epochs or by clock times; .between() takes seconds.")
            return self.between(span.start, span.stop)
        return replace(
            self,
            stages=self.stages[span],
            probabilities=None if self.probabilities is None else self.probabilities[span],
            onset_s=self.onset_s + EPOCH_S * span.indices(len(self))[0],
            corrected=None if self.corrected is None else self.corrected[span],
        )

    def between(self, begin: Moment | None = None, end: Moment | None = None) -> "Hypnogram":
        """The epochs whose middle lies between two clock times, or seconds from `start`.

        >>> Hypnogram(np.array([0, 1, 2, 3])).between(30, 90).names
        ['N1', 'N2']
        """
        span_s = self._seconds_between(begin, end, ("the beginning", "the end"))
        first, stop = map(self._epoch_after, span_s)
        return self[max(first, 0) : max(stop, 0)]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the stages over time, on `ax` or on a new pyplot figure, and returns the axes.

        >>> ax = scored.plot()
        """
        from sleepjax.reports.plots.night_plots import WIDE, plot_hypnogram

        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=WIDE, layout="constrained")[1]
        return plot_hypnogram(self, ax)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each epoch, with columns named as in the CSV. It needs pandas.

        >>> len(scored.to_frame())
        960
        """
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_frame() needs pandas: pip install pandas") from None
        stages = pd.Categorical(self.names, [*STAGES, "?"])
        frame = pd.DataFrame({"onset_s": self.onsets_s, "stage": stages}).rename_axis("epoch")
        if self.probabilities is not None:
            frame["confidence"] = self._confidence()
            frame[[f"p_{stage}" for stage in STAGES]] = self.probabilities
        if self.start is not None:
            frame["clock_time"] = self.start + pd.to_timedelta(self.onsets_s, "s")
        if self.corrected is not None:
            frame["corrected"] = self.corrected
        return frame

    def to_annotations(self) -> "mne.Annotations":
        """One annotation for each run of a stage and for the lights, for `raw.set_annotations`.

        >>> Hypnogram(np.array([0, 0, 2])).to_annotations().duration.tolist()
        [60.0, 30.0]
        """
        import mne

        notes = self._runs() + self._lights()
        onsets, durations, texts = ([note[i] for note in notes] for i in range(3))
        origin = self.start and self.start.replace(tzinfo=UTC)
        return mne.Annotations(onsets, durations, texts, origin)

    def _runs(self) -> list[tuple[float, float, str]]:
        """The onset, duration and EDF+ text of each run of a stage."""
        runs, epoch = [], 0
        for stage, group in itertools.groupby(self.stages):
            count, onset_s = len(list(group)), round(float(self.onset_s + epoch * EPOCH_S), 6)
            runs.append((onset_s, float(count * EPOCH_S), EDF_TEXTS[stage]))
            epoch += count
        return runs

    def _lights(self) -> list[tuple[float, float, str]]:
        """The same for the lights that are known."""
        marks = zip(self.lights_s, _LIGHTS_TEXTS, strict=True)
        return [(float(at_s), 0.0, text) for at_s, text in marks if at_s is not None]

    def _source(self) -> str:
        """`source`, or else what the corrections and the probabilities say of it."""
        if self.corrected is not None and np.any(self.corrected):
            return REVIEWED
        return self.source or ("" if self.probabilities is None else MODEL)

    def _confidence(self) -> np.ndarray:
        """The probability of each epoch's stage; NaN where there is none."""
        if self.probabilities is None:
            return np.full(len(self), np.nan)
        stages = np.asarray(self.stages)
        return np.where(stages == UNSCORED, np.nan, self.probabilities[range(len(self)), stages])

    def _counted_from(self, start: datetime | None, later_s: float) -> "Hypnogram":
        """The same night on the clock of `start`, which is `later_s` before its own."""
        off_s, on_s = (None if at_s is None else at_s + later_s for at_s in self.lights_s)
        return replace(self, start=start, onset_s=self.onset_s + later_s, lights_s=(off_s, on_s))

    def _seconds_between(
        self, begin: Moment | None, end: Moment | None, names: tuple[str, str]
    ) -> tuple[float, float]:
        """Two moments in seconds from `start`. Either may lie outside the night."""
        begin_s, end_s = self.onset_s, self.onset_s + EPOCH_S * len(self)
        if begin is not None:  # A time of day outside the night is on the side that it is nearer.
            earliest_s = begin_s - max(0, DAY_S - (end_s - begin_s)) / 2
            begin_s = seconds_from(self.start, begin, names[0], earliest_s)
        if end is not None:
            after_s = begin_s if begin is not None else begin_s - max(0, DAY_S - end_s) / 2
            end_s = seconds_from(self.start, end, names[1], after_s)
        return begin_s, end_s

    def _epoch_after(self, at_s: float) -> int:
        """The first epoch whose middle is not before a time."""
        return math.ceil((at_s - self.onset_s) / EPOCH_S - 0.5)
