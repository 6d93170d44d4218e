"""Two scorings of one night, put on the same epochs."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import seconds_after
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.stages import EPOCH_S, STAGES, UNSCORED


def stage_codes(stages: Hypnogram | ArrayLike, what: str) -> np.ndarray:
    """The codes of a hypnogram or an array, checked; `what` names them in the error."""
    codes = np.asarray(stages.stages if isinstance(stages, Hypnogram) else stages)
    advice = "Give a Hypnogram, or one code per epoch: 0-4 for W, N1, N2, N3, REM, -1 for unscored."
    if codes.ndim != 1:
        raise InputError(f"{what} has shape {codes.shape}. {advice}")
    valid = np.isin(codes, range(UNSCORED, len(STAGES))) & (codes.dtype.kind in "iuf")
    if not valid.all():
        raise InputError(f"{what} holds {codes[~valid].tolist()[0]!r}. {advice}")
    return codes.astype(np.int64)


def on_clock_of(reference: Hypnogram, scored: Hypnogram) -> Hypnogram:
    """The reference with its onset counted from the start of `scored`.

    If either has no start, they are taken to share one.
    """
    span_s = scored.onset_s + EPOCH_S * len(scored.stages)
    later_s = seconds_after(reference.start, scored.start, "the scored night", span_s)
    return reference._counted_from(scored.start, later_s)


def with_lights_of(reference: Hypnogram, scored: Hypnogram) -> Hypnogram:
    """`scored` with the reference's markers of the lights, where that has any."""
    if reference.lights_s == (None, None):
        return scored
    return replace(scored, lights_s=on_clock_of(reference, scored).lights_s)


def on_epochs_of(reference: Hypnogram, scored: Hypnogram) -> np.ndarray:
    """The reference's stage at the middle of each epoch of `scored`; -1 where it has none."""
    codes = stage_codes(reference, "the reference")
    lag_s = scored.onset_s - on_clock_of(reference, scored).onset_s
    shift = int(np.floor(lag_s / EPOCH_S + 0.5))
    index = np.arange(len(scored.stages)) + shift
    inside = (index >= 0) & (index < len(codes))
    if not inside.any():
        raise InputError(
            f"the two scorings share no epoch: the reference has {len(codes)}, and the other's "
            f"{len(index)} start {lag_s:g} s later. Check that they are of the same night."
        )
    if (off_s := abs(lag_s - shift * EPOCH_S)) >= 1:
        warn(
            f"the epochs of the two scorings lie {off_s:g} s apart; each is compared with the one "
            "that it overlaps most."
        )
    placed = np.full(len(index), UNSCORED)
    placed[inside] = codes[index[inside]]
    lost = np.sum(codes != UNSCORED) > np.sum(placed != UNSCORED)
    if lost or np.any(np.asarray(scored.stages)[~inside] != UNSCORED):
        warn(
            f"the reference has {len(codes)} epochs and the other scoring {len(index)}; only the "
            f"{inside.sum()} that overlap in time are compared."
        )
    return placed
