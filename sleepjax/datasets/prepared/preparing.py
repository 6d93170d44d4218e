"""Preparing a cohort: read and preprocess every night once, and keep the result."""

import contextlib
import dataclasses
import hashlib
import importlib.util
import io
import itertools
import json
import logging
import shutil
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from sleepjax.config.data import DataSpec
from sleepjax.config.fields import Preprocessing
from sleepjax.config.parts import is_own
from sleepjax.datasets.cohorts import get_cohort, list_nights
from sleepjax.datasets.contract import Night
from sleepjax.datasets.prepared.copies import note_use
from sleepjax.datasets.prepared.findings import Facts, facts_of, findings, unusable
from sleepjax.datasets.prepared.index import (
    Prepared,
    data_dir,
    index_entry,
    open_prepared,
    plain_name,
    write_index,
)
from sleepjax.datasets.prepared.key import copy_key
from sleepjax.datasets.prepared.travelling import is_copy, open_copy, settings
from sleepjax.datasets.prepared.workers import count_workers, preprocessor
from sleepjax.errors import InputError, local, warn
from sleepjax.io.progress import progress_bar
from sleepjax.preprocessing.preprocess import needs_microvolts

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Ready:
    signal: np.ndarray
    stages: np.ndarray
    present: np.ndarray
    channels: tuple[str, ...]
    epoch_s: float
    digest: str
    facts: Facts


def prepare(spec: DataSpec, steps: Preprocessing, root: str | Path | None = None) -> Prepared:
    """Opens the prepared copy of a cohort, building it first if there is none for these files.

    Of several processes that ask at once, one builds while the others wait.
    """
    if not importlib.util.find_spec("array_record"):
        raise InputError(
            "preparing, training and evaluating need array-record, which Windows lacks. Run them "
            "under WSL, on Linux or on macOS. Scoring nights works here."
        )
    if is_copy(spec):
        return open_copy(spec, steps)
    nights = list_nights(spec)
    home = local(Path(root or data_dir())).expanduser() / "sleepjax" / plain_name(spec.name)
    folder = home / copy_key(spec, steps, nights, home)
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.exists():
                _build(folder, spec, steps, nights)
    prepared = open_prepared(folder)
    note_use(folder, spec, steps)
    if names := list(prepared.skipped):
        more = f" and {len(names) - 20} more" * (len(names) > 20)
        warn(f"left out as unreadable: {', '.join(names[:20])}{more}. {folder} records why.")
    for finding in prepared.findings:
        warn(finding)
    return prepared


def _build(folder: Path, spec: DataSpec, steps: Preprocessing, nights: Sequence[Night]) -> None:
    from sleepjax.datasets.prepared.shards import night_examples, write_shards

    _log.info("Preparing %d nights of %s.", len(nights), spec.name)
    bad: dict[str, Exception] = {}
    entries, facts, digest = [], {}, hashlib.sha256()
    sound = _sound_nights(nights, steps, bad)
    head = next(sound, None)
    if head is None:
        raise unusable(bad, len(nights))
    first = dataclasses.replace(head[1], signal=head[1].signal[:1].copy())
    stream = itertools.chain([head], sound)

    def next_shard() -> Iterator[tuple[int, dict[str, Any]]]:
        # Sound nights fill the shards in order; each skipped one leaves an empty shard at the end.
        for night, ready in itertools.islice(stream, 1):
            entry = index_entry(night.name, night.subject, ready.stages, ready.present)
            entries.append(entry | {"sketch": ready.facts.sketch})
            digest.update(json.dumps([night.name, night.subject, ready.digest]).encode())
            facts[night.name] = ready.facts
            if spec.skip_bad or not bad:
                rows = {"stages": ready.stages.astype(np.int32), "present": ready.present}
                yield from night_examples(night.name, night.subject, ready.signal, **rows)

    scratch, shape = folder.with_suffix(".draft"), first.signal.shape[1:]
    shutil.rmtree(scratch, ignore_errors=True)  # What a killed build left.
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # TFDS prints its progress there.
            built = write_shards(scratch, spec.name, shape, [next_shard] * len(nights))
        next(stream, None)
        if bad and not spec.skip_bad:
            raise unusable(bad, len(nights))
        for entry, shard in zip(entries, sorted(built.glob("*.array_record-*")), strict=False):
            entry["shard"] = shard.name
        write_index(
            built,
            nights=entries,
            skipped={name: str(error) for name, error in bad.items()},
            findings=findings(facts, own=spec.name in ("folder", "npz") or is_own(spec.name)),
            fingerprint=digest.hexdigest()[:16],
            settings=settings(spec, steps),
            shape=shape,
            channels=first.channels,
            epoch_s=first.epoch_s,
            simulated=get_cohort(spec.name).simulated,
        )
        built.rename(folder)
    finally:
        sound.close()
        shutil.rmtree(scratch, ignore_errors=True)


def _sound_nights(
    nights: Sequence[Night], steps: Preprocessing, bad: dict[str, Exception]
) -> Generator[tuple[Night, _Ready], None, None]:
    """Yields the nights in order, reading a few ahead, and notes those that fail in `bad`."""
    workers, expected = count_workers(steps, len(nights)), None
    with (
        ThreadPoolExecutor(workers) as pool,
        preprocessor(steps, workers) as preprocess,
        progress_bar() as bar,
    ):
        jobs = (pool.submit(_read, night, steps, preprocess) for night in nights)
        ahead: deque[Future[_Ready]] = deque(itertools.islice(jobs, workers + 1))
        for night in bar.track(nights, description="Preparing"):
            try:
                ready = ahead.popleft().result()
            except (InputError, OSError) as error:
                bad[night.name] = error.with_traceback(None)  # Its frames hold a signal.
                continue
            finally:
                ahead.extend(itertools.islice(jobs, 1))
            expected = expected or (night.name, ready.signal.shape[1:])
            if ready.signal.shape[1:] != expected[1]:
                raise InputError(
                    f"the epochs of {night.name} have the shape {ready.signal.shape[1:]}, but "
                    f"those of {expected[0]} have {expected[1]}. Set preprocessing.rate_hz if "
                    "their rates differ, or leave one out with data.exclude_subjects."
                )
            yield night, ready


def _read(night: Night, steps: Preprocessing, preprocess: Callable[..., Any]) -> _Ready:
    epochs, stages = night.read()
    signal, present = preprocess(epochs, steps, night.name)
    if not (stages[present] >= 0).any():
        raise InputError("no epoch has both a stage and a signal.")
    if not epochs.calibrated and needs_microvolts(steps):
        warn("some nights are not in µV, and are used unscaled. Set preprocessing.scaling=zscore.")
    digest = hashlib.sha256(np.ascontiguousarray(epochs.signal, np.float32).data)
    digest.update(stages.astype(np.int8).tobytes())
    facts = facts_of(epochs, stages)
    return _Ready(signal, stages, present, epochs.channels, epochs.row_s, digest.hexdigest(), facts)
