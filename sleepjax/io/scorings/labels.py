"""From the labels of any format to a hypnogram: stages placed by time on a 30-s grid."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sleepjax.errors import InputError, option, warn
from sleepjax.io.limits import check_duration
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.stage_names import Scheme, claims_to_be_stage, decode
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED

_log = logging.getLogger(__name__)
_NO_STAGE = -2
_SLACK_S = 0.5  # Exports round their times; a label this close to the grid is on it.


@dataclass(frozen=True, eq=False)
class Labels:
    """The labels of a file as it gives them, other events included.

    Attributes:
        texts: What each label says.
        onsets_s: When each begins; None if there is simply one per epoch.
        durations_s: How long each lasts; None, NaN or 0 where the file does not say.
        start: The clock time from which onsets count.
        scheme: What digits mean, if the file or its format says.
        epoch_s: The length of an epoch, if the file says.
        epochs: Each label's epoch, counted from 0, if the file numbers them and gives no onsets.
    """

    texts: Sequence[str]
    onsets_s: Sequence[float] | None = None
    durations_s: Sequence[float] | None = None
    start: datetime | None = None
    scheme: Scheme | None = None
    epoch_s: float | None = None
    epochs: Sequence[int] | None = None
    source: str = ""


def place(labels: Labels, name: str, scheme: Scheme | None, epoch_s: float | None) -> Hypnogram:
    """Builds the hypnogram. The user's `scheme` and `epoch_s` overrule the file's."""
    distinct, timed = dict.fromkeys(labels.texts), labels.onsets_s is not None
    known = decode(distinct, labels.scheme if scheme is None else scheme, name, events=timed)
    if not known:
        seen = [text[:40] for text, _ in Counter(labels.texts).most_common(5)]
        raise InputError(
            f"{name} holds no sleep stages{f', only texts such as {seen}' if seen else ''}. Give "
            f"the scoring, or say what its texts mean, as in {option('scheme')} 'light=N2,deep=N3'."
        )
    codes = np.array([known.get(text, _NO_STAGE) for text in labels.texts])
    epoch_s = labels.epoch_s if epoch_s is None else epoch_s
    if epoch_s is not None and not 0.001 <= epoch_s <= 3600:
        raise InputError(
            f"{name}: epochs of {epoch_s:g} s are not possible. Set {option('epoch-s')}."
        )
    odd = {
        text for text in distinct if text not in known and (claims_to_be_stage(text) or not timed)
    }
    unknown = np.array([text in odd for text in labels.texts])
    _warn_of_unknown(labels.texts, unknown, name)
    codes[unknown] = UNSCORED
    if not timed:
        durations = np.full(len(codes), float(epoch_s or EPOCH_S))
        onsets = durations * (np.arange(len(codes)) if labels.epochs is None else labels.epochs)
    else:
        onsets = np.array(labels.onsets_s, float)
        durations = np.zeros(len(codes))
        if labels.durations_s is not None:
            durations = np.nan_to_num(np.array(labels.durations_s, float), posinf=1e15)
    is_label = codes != _NO_STAGE
    check_duration(name, float(np.abs(onsets[is_label]).max()) + float(durations[is_label].max()))
    if (durations[is_label] < 0).any():
        raise InputError(
            f"{name} has a stage that lasts {durations[is_label].min():g} s. Correct its times."
        )
    kept = np.flatnonzero(is_label & ~_passing_events(codes, onsets, durations))
    kept = kept[np.argsort(onsets[kept], kind="stable")]
    texts = [labels.texts[i] for i in kept.tolist()]
    ends = onsets[kept] + _fill_durations(texts, onsets[kept], durations[kept], epoch_s, name)
    stages, first_s = _rasterise(codes[kept], onsets[kept], ends, name)
    with np.errstate(invalid="ignore"):
        epoch_like = ~is_label & (durations >= EPOCH_S) & _on_grid(durations, EPOCH_S)
        epoch_like &= _on_grid(onsets - first_s, EPOCH_S) & (np.abs(onsets) < 1e9)
    for i in np.flatnonzero(epoch_like):
        epoch = round((onsets[i] - first_s) / EPOCH_S)
        epoch_like[i] = not 0 <= epoch < len(stages) or stages[epoch] == UNSCORED
    _warn_of_unknown(labels.texts, epoch_like, name)
    late = max(0, math.floor(first_s / EPOCH_S + 1e-9))
    stages = np.concatenate([np.full(late, UNSCORED), stages])
    onset_s = round(first_s - late * EPOCH_S, 6) + 0.0
    return Hypnogram(stages, None, labels.start, onset_s, source=labels.source)


def _on_grid(times_s: np.ndarray, step_s: float) -> np.ndarray:
    return np.abs((times_s + step_s / 2) % step_s - step_s / 2) < _SLACK_S


def _warn_of_unknown(texts: Sequence[str], unknown: np.ndarray, name: str) -> None:
    counts = Counter(texts[i][:40] for i in np.flatnonzero(unknown).tolist() if texts[i])
    if counts:
        listed = ", ".join(f"{text!r} ({count})" for text, count in counts.most_common(5))
        warn(
            f"{name} has epochs whose labels are no stage, and they are left unscored: {listed}. "
            f"If one is a stage, say so, as in {option('scheme')} '{next(iter(counts))}=W'."
        )


def _passing_events(codes: np.ndarray, onsets: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """Which movements and artefacts are brief events, not the labels of whole epochs."""
    scored = codes >= 0
    if not scored.any():
        return scored
    first_s = onsets[scored].min()
    times = np.concatenate([onsets[scored] - first_s, durations[scored], [EPOCH_S]])
    step_s = float(np.gcd.reduce(np.round(times).astype(np.int64)))
    brief = (durations > 0) & (durations < step_s - _SLACK_S)
    with np.errstate(invalid="ignore"):
        return (codes == UNSCORED) & (brief | ~_on_grid(onsets - first_s, step_s))


def _fill_durations(
    texts: list[str], onsets: np.ndarray, durations: np.ndarray, epoch_s: float | None, name: str
) -> np.ndarray:
    """A label without a duration lasts one epoch if each epoch has one, else until the next."""
    open_ended = durations < min(_SLACK_S, np.diff(onsets).min(initial=1) / 2) + 1e-9
    if not open_ended.any():
        return durations
    distinct = np.unique(onsets)
    to_next = np.append(distinct, np.inf)[np.searchsorted(distinct, onsets, "right")] - onsets
    steps = Counter(np.diff(distinct).round(1).tolist()).most_common(1)
    repeats = any(a == b for a, b in itertools.pairwise(texts))
    if steps and repeats and 0 < steps[0][0] <= 60 and steps[0][1] >= len(distinct) / 2:
        filled = np.minimum(to_next, epoch_s or steps[0][0])
    else:
        filled = np.where(np.isinf(to_next), epoch_s or EPOCH_S, to_next)
        if open_ended[-1]:
            _log.info("%s does not say when its last stage ends: it is given one epoch.", name)
    return np.where(open_ended, filled, durations)


def _rasterise(
    codes: np.ndarray, onsets: np.ndarray, ends: np.ndarray, name: str
) -> tuple[np.ndarray, float]:
    """Each epoch's stage, which is the one that fills most of it, and the first epoch's onset."""
    first_s = float(onsets[0])
    onsets, ends = onsets - first_s, ends - first_s
    aligned = _on_grid(onsets, EPOCH_S) & _on_grid(ends, EPOCH_S)
    aligned[-1] = _on_grid(onsets[-1:], EPOCH_S)[0]  # A recording may end inside an epoch.
    length_s = Counter((ends - onsets).round(1).tolist()).most_common(1)[0][0]
    if not aligned.all():
        unit_s = np.gcd.reduce(np.round(ends - onsets).astype(np.int64))  # Runs may be merged.
        length_s = unit_s if unit_s >= 4 and unit_s % EPOCH_S else length_s
        cause = f"labels of {length_s:g} s" if length_s % EPOCH_S else "labels off its own grid"
        warn(
            f"{name} has {cause}. They were converted to {EPOCH_S}-s epochs, each with the stage "
            "that fills most of it."
        )
    elif length_s != EPOCH_S and len(codes) > 1 and np.allclose(ends - onsets, length_s):
        _log.info("%s: labels of %g s were converted to %d-s epochs.", name, length_s, EPOCH_S)
    edges = np.unique(np.concatenate([onsets, ends]))
    pieces, disputed = np.full(len(edges) - 1, _NO_STAGE, np.int8), np.zeros(len(edges) - 1, bool)
    firsts, lasts = np.searchsorted(edges, onsets), np.searchsorted(edges, ends)
    if (lasts - firsts).sum() > 100 * len(codes):
        raise InputError(f"{name} has stages that overlap throughout. Check its durations.")
    for i in np.argsort(codes >= 0, kind="stable"):  # A stage overrules an artefact beside it.
        span = slice(firsts[i], lasts[i])
        disputed[span] |= (pieces[span] >= 0) & (pieces[span] != codes[i])
        pieces[span] = codes[i]
    widths = np.diff(edges)
    if (disputed_s := widths[disputed & (widths > _SLACK_S)].sum()) > 0:
        warn(
            f"{name} gives two stages at once for {disputed_s:g} s, and the later one is used. "
            "If it holds two scorings, export them apart."
        )
    bounds = np.arange(max(1, int(edges[-1] / EPOCH_S + 0.5)) + 1) * EPOCH_S
    filled = np.stack(
        [
            np.diff(np.interp(bounds, edges, np.append(0, np.cumsum(widths * (pieces == code)))))
            for code in range(len(STAGES))
        ]
    ).round(3)
    scored = filled.sum(axis=0) >= EPOCH_S / 2
    return np.where(scored, filled.argmax(axis=0), UNSCORED), first_s
