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
from sleepjax.io.scorings import checks
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.lights import marked_lights
from sleepjax.io.scorings.stage_names import (
    Scheme,
    claims_to_be_stage,
    combined,
    decode,
    fold,
    is_event,
)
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
        in_epochs: Whether onsets and durations count epochs, not seconds.
        fixed: Whether the format allows no other scheme.
        lights_s: When the lights went off and on, if the file says so outside its labels.
        source: As in `Hypnogram`.
        marks: What stands beside each label, if the lights are marked there.
    """

    texts: Sequence[str]
    onsets_s: Sequence[float] | np.ndarray | None = None
    durations_s: Sequence[float] | np.ndarray | None = None
    start: datetime | None = None
    scheme: Scheme | None = None
    epoch_s: float | None = None
    in_epochs: bool = False
    fixed: bool = False
    lights_s: tuple[float | None, float | None] = (None, None)
    source: str = ""
    marks: Sequence[str] = ()


def place(labels: Labels, name: str, scheme: Scheme | None, epoch_s: float | None) -> Hypnogram:
    """Builds the hypnogram. The user's `epoch_s` overrules the file's."""
    texts, listed = labels.texts, labels.onsets_s is None or labels.in_epochs
    codes = _codes(labels, name, scheme, events=not listed)
    epoch_s = labels.epoch_s if epoch_s is None else epoch_s
    if epoch_s is not None and not 0.001 <= epoch_s <= 3600:
        raise InputError(
            f"{name}: epochs of {epoch_s:g} s are not possible. Set {option('epoch-s')}."
        )
    one_each = labels.onsets_s is None or (listed and (np.diff(labels.onsets_s) == 1).all())
    if one_each and epoch_s is None:
        checks.check_list(codes, name)
    onsets, durations = _times(labels, epoch_s or EPOCH_S)
    unknown = (codes == _NO_STAGE) & (listed or _stage_like(texts, codes, onsets, durations, name))
    _warn_of_unknown(texts, unknown, name)
    codes[unknown] = UNSCORED
    is_label = codes != _NO_STAGE
    span_s = float(np.abs(onsets[is_label]).max()) + float(durations[is_label].max())
    check_duration(name, span_s, "" if listed else checks.UNIT_ADVICE)
    if (durations[is_label] < 0).any():
        raise InputError(
            f"{name} has a stage that lasts {durations[is_label].min():g} s. Correct its times."
        )
    kept = np.flatnonzero(is_label & ~_passing_events(codes, onsets, durations))
    kept = kept[np.argsort(onsets[kept], kind="stable")]
    if labels.durations_s is not None:
        kept = kept[~_remnants(onsets[kept], np.asarray(labels.durations_s, float)[kept])]
    own = [texts[i] for i in kept.tolist()]
    ends = onsets[kept] + _fill_durations(own, onsets[kept], durations[kept], epoch_s, name)
    if not listed and epoch_s is None:
        checks.check_times(codes[kept], onsets[kept], ends, name)
    stages, first_s = _rasterise(codes[kept], onsets[kept], ends, name)
    with np.errstate(invalid="ignore"):
        epoch_like = ~is_label & (durations >= EPOCH_S) & _on_grid(durations, EPOCH_S)
        epoch_like &= _on_grid(onsets - first_s, EPOCH_S) & (np.abs(onsets) < 1e9)
    for i in np.flatnonzero(epoch_like):
        epoch = round((onsets[i] - first_s) / EPOCH_S)
        epoch_like[i] = not 0 <= epoch < len(stages) or stages[epoch] == UNSCORED
    _warn_of_unknown(texts, epoch_like, name)
    late = max(0, math.floor(first_s / EPOCH_S + 1e-9))
    stages = np.concatenate([np.full(late, UNSCORED), stages])
    onset_s = round(first_s - late * EPOCH_S, 6) + 0.0
    lights_s = labels.lights_s
    if lights_s == (None, None):
        lights_s = marked_lights(labels.marks or texts, onsets.tolist())
    return Hypnogram(stages, None, labels.start, onset_s, lights_s, labels.source)


def steady_step(texts: Sequence[str], times: np.ndarray) -> float | None:
    """The step between labels of which each epoch has one; None if only the changes are listed."""
    distinct = np.unique(times)
    steps = Counter(np.diff(distinct).round(1).tolist()).most_common(1)
    repeats = any(a == b for a, b in itertools.pairwise(texts))
    steady = steps and repeats and 0 < steps[0][0] <= 60 and steps[0][1] >= (len(distinct) - 1) / 2
    return steps[0][0] if steady else None


def _codes(labels: Labels, name: str, scheme: Scheme | None, *, events: bool) -> np.ndarray:
    scheme = combined(labels.scheme, scheme, name, fixed=labels.fixed)
    known = decode(dict.fromkeys(labels.texts), scheme, name, events=events)
    others = (text for text in set(labels.texts) - set(known) if not fold(text).startswith("light"))
    if not known or (max(known.values()) == UNSCORED and any(map(fold, others))):
        seen = [text[:40] for text, _ in Counter(labels.texts).most_common(5)]
        raise InputError(
            f"{name} holds no sleep stages{f', only texts such as {seen}' if seen else ''}. Give "
            f"the scoring, or say what its texts mean, as in {option('scheme')} 'light=N2,deep=N3'."
        )
    return np.array([known.get(text, _NO_STAGE) for text in labels.texts])


def _times(labels: Labels, epoch_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Each label's onset and duration in seconds, with 0 for a duration that is not stated."""
    count = len(labels.texts)
    if labels.onsets_s is None:
        return epoch_s * np.arange(count, dtype=float), np.full(count, float(epoch_s))
    onsets, durations = np.array(labels.onsets_s, float), np.zeros(count)
    if labels.durations_s is not None:
        durations = np.nan_to_num(np.array(labels.durations_s, float), posinf=1e15)
    elif labels.in_epochs and (count == 1 or (np.abs(np.diff(onsets)) == 1).all()):
        durations += 1
    return (onsets * epoch_s, durations * epoch_s) if labels.in_epochs else (onsets, durations)


def _stage_like(
    texts: Sequence[str], codes: np.ndarray, onsets: np.ndarray, durations: np.ndarray, name: str
) -> np.ndarray:
    """Which labels are worded like stages, or begin an epoch that no stage begins."""

    def among(chosen: set[str]) -> np.ndarray:
        return np.array([text in chosen for text in texts])

    staged = codes != _NO_STAGE
    others = {texts[i] for i in np.flatnonzero(~staged).tolist()}
    worded = among(set(filter(claims_to_be_stage, others)))
    if durations[staged].max() > _SLACK_S or not np.abs(onsets).max() < 1e15:
        return worded  # Stages with ends of their own cannot run on over another label.
    first_s = onsets[staged].min()
    step_s = float(np.gcd.reduce(np.append(onsets[staged] - first_s, EPOCH_S).round().astype(int)))
    if steady := steady_step([texts[i] for i in np.flatnonzero(staged).tolist()], onsets[staged]):
        step_s = steady
    fits = _on_grid(onsets - first_s, step_s) & ~np.isin(onsets.round(), onsets[staged].round())
    misfits = {texts[i] for i in np.flatnonzero(~staged & ~worded & ~fits).tolist()}
    placed = among({text for text in others - misfits if not is_event(text)}) & ~worded
    if steady or not any(not is_event(text) for text in misfits):
        return worded | placed
    for text in [texts[i][:40] for i in np.flatnonzero(placed)[:1]]:  # The file has free notes.
        warn(
            f"{name}: {text!r} is taken for a note, so the stage before it runs on. If it is a "
            f"stage, say so, as in {option('scheme')} '{text}=N2'."
        )
    return worded


def _remnants(onsets: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """Which labels have been cropped to nothing, among others that last."""
    empty, lasting = durations < _SLACK_S / 10, durations >= 1
    if lasting.sum() < max(empty.sum(), 1) or not empty.any():
        return np.zeros(len(onsets), bool)
    nearest = np.searchsorted(onsets[lasting], onsets - _SLACK_S).clip(max=lasting.sum() - 1)
    at_an_onset = np.abs(onsets[lasting][nearest] - onsets) < _SLACK_S
    return empty & (at_an_onset | (onsets == onsets[-1]))


def _on_grid(times_s: np.ndarray, step_s: float) -> np.ndarray:
    return np.abs((times_s + step_s / 2) % step_s - step_s / 2) < _SLACK_S


def _warn_of_unknown(texts: Sequence[str], unknown: np.ndarray, name: str) -> None:
    counts = Counter(texts[i][:40] for i in np.flatnonzero(unknown).tolist() if texts[i])
    if counts:
        listed = ", ".join(f"{text!r} ({count})" for text, count in counts.most_common(5))
        warn(
            f"{name} has epochs whose labels are no stage, and they are left unscored: {listed}. "
            f"If one is a stage, say so, as in {option('scheme')} '{next(iter(counts))}=N2'."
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
    if step_s := steady_step(texts, onsets):
        filled = np.minimum(to_next, epoch_s or step_s)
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
    later = np.concatenate([onsets[1:], ends[:-1]])
    cropped = len(onsets) > 2 and _on_grid(later - onsets[1], EPOCH_S).all()
    if cropped and not _on_grid(onsets[1] - onsets[:1], EPOCH_S)[0]:
        cut_s = float(onsets[1] - first_s) % EPOCH_S  # What is left of the first epoch is dropped.
        if onsets[1] - first_s < EPOCH_S:
            codes, onsets, ends = codes[1:], onsets[1:], ends[1:]
        first_s += cut_s
        onsets = np.maximum(onsets, first_s)
    onsets, ends = onsets - first_s, np.maximum(ends - first_s, 0)
    aligned = _on_grid(onsets, EPOCH_S) & _on_grid(ends, EPOCH_S)
    aligned[-1] = _on_grid(onsets[-1:], EPOCH_S)[0]  # A recording may end inside an epoch.
    length_s = Counter((ends - onsets).round(1).tolist()).most_common(1)[0][0]
    if not aligned.all():
        unit_s = np.gcd.reduce(np.round(ends - onsets).astype(np.int64))  # Runs may be merged.
        length_s = unit_s if unit_s >= 4 and unit_s % EPOCH_S else length_s
        cause = f"labels of {length_s:g} s" if length_s % EPOCH_S else "labels off its own grid"
        warn(
            f"{name} has {cause}. They were converted to {EPOCH_S}-s epochs, each with the stage "
            f"that fills most of it.{'' if length_s in (10, 15, 20) else ' ' + checks.UNIT_ADVICE}"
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
