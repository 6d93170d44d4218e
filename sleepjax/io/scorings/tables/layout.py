"""Finding a table's header, its column of stages, and what the lines above them state."""

import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from sleepjax.errors import InputError, option, some, warn
from sleepjax.io.clock import DAY_S, parse_clock, parse_moment, seconds_from, to_datetimes
from sleepjax.io.scorings.labels import Labels
from sleepjax.io.scorings.lights import OFF, ON, marks_beside
from sleepjax.io.scorings.spreadsheets import Table, number
from sleepjax.io.scorings.stage_names import (
    Scheme,
    claims_to_be_stage,
    digit_of,
    fold,
    is_label,
    legend,
    own_words,
    stage_of,
)
from sleepjax.io.scorings.tables.columns import role_of
from sleepjax.io.scorings.tables.times import timed_labels
from sleepjax.stages import EPOCH_S, UNSCORED

_log = logging.getLogger(__name__)
_STAGE_TITLE = re.compile(r".*(stag(e|ing)|stadi|stade|hypno|scor(e|ing)).*")
_EVENT_TITLE = re.compile(r"event|evenement|ereignis|evento")
_LABEL_TITLE = re.compile(
    r"labels?|annotations?|description|trialtype|class|value|state|code|level"
)
_NIGHT_TITLE = re.compile(r"(subject|participant|patient|night|recording|session)(id|name)?")
_OTHER_TITLE = re.compile(r"(body)?pos(ition)?|(arousal|apno?ea|artefact|artifact|light)s?")
_TOTAL = re.compile(r"(?im)^\W*(?:total|recording)?[ _]?(?:duration|length)\D{1,12}(\d[\d.,]*)$")
_EPOCH_LENGTH = re.compile(
    r"(?:value per|epoch[ _]?(?:length|duration|size)[^\d\n]{0,14}|\brate:)\s?(\d+(?:[.,]\d+)?)"
    r"(?!\d| ?hz| ?min)",
    re.IGNORECASE,
)


def table_labels(
    table: Table,
    column: str | None,
    scheme: Scheme | None,
    near: datetime | None,
    levels: Mapping[str, Scheme],
) -> Labels:
    """The labels of a table. `levels` are the schemes that a sidecar declares, by column."""
    starred = [row for row in table.rows[:50] if re.match(r"\*\w", row[0])]  # Visbrain's notes.
    if starred and table.rows[: len(starred)] == starred:
        rows, lines = table.rows[len(starred) :], table.lines[len(starred) :]
        table = Table(table.name, rows, lines, table.comments + starred)
    cells = " ".join(table.rows[0]).split() if len(table.rows) == 1 else []
    if cells and all(is_label(cell) and abs(digit_of(cell) or 0) <= 10 for cell in set(cells)):
        table = replace(table, rows=[[cell] for cell in cells], lines=table.lines * len(cells))
    at = _header_row(table, column)
    if len(table.rows) == at + 1:
        raise InputError(f"{table.name} holds no sleep stages: it has no rows. Give the scoring.")
    titles = table.rows[at] if at >= 0 else [""] * len(table.rows[0])
    body = replace(table, rows=table.rows[at + 1 :], lines=table.lines[at + 1 :])
    words = own_words(scheme)
    stage = _stage_column(body, titles, column, levels, words)
    texts = [row[stage] for row in body.rows]
    named = {text for text in set(texts) if stage_of(text) is not None or fold(text) in words}
    declared = levels.get(titles[stage].lower())
    spelled = any(stage_of(text) in (1, 2, 3) for text in named)
    stages = named if spelled else {text for text in set(texts) if is_label(text)} | named
    stages |= set(texts) & set(declared or ())
    if not stages:
        return Labels(texts)
    stages |= {text for text in set(texts) if claims_to_be_stage(text) and _title_rank(text) < 2}
    is_stage = [text in stages for text in texts]
    above = table.comments + table.rows[: at + 1 + is_stage.index(True)]
    preamble = "\n".join(", ".join(row).rstrip(", ") for row in above[:200])
    total = _TOTAL.search(preamble)
    _check_one_night(body, titles, is_stage)
    labels = timed_labels(body, titles, stage, is_stage, near, number(total[1]) if total else None)
    if len(marks := marks_beside(titles, body.rows, stage)) == len(labels.texts):
        labels = replace(labels, marks=[f"{a} {b}" for a, b in zip(texts, marks, strict=True)])
    elif marks:
        warn(f"{table.name} marks the lights beside its stages; they are unused, so state them.")
    bitbrain = fold(titles[stage]) in ("stagehum", "stageai") and "begsample" in map(fold, titles)
    if declared is None and bitbrain:
        declared = "ds005555"  # These columns are that data set's own.
    return _with_preamble(replace(labels, scheme=declared or legend(preamble)), preamble, near)


def _check_one_night(body: Table, titles: list[str], is_stage: list[bool]) -> None:
    for i in (i for i, title in enumerate(titles) if _NIGHT_TITLE.fullmatch(fold(title))):
        names = sorted({row[i] for row in itertools.compress(body.rows, is_stage)} - {""})
        if 1 < len(names) <= len(body.rows) / 3:
            warn(
                f"{body.name} is read as one night, but its column {titles[i]!r} holds "
                f"{some(names, 3)}. Give each night a file of its own."
            )


def _with_preamble(labels: Labels, preamble: str, near: datetime | None) -> Labels:
    """Adds what the lines above a table state: the epoch's length, the start and the lights."""
    if length := _EPOCH_LENGTH.search(preamble):
        labels = replace(labels, epoch_s=number(length[1]))
    pairs = re.findall(r"(?m)^#? ?([^\d:,=\n]{1,30}?) ?[:,=][ ,]*(.+)$", preamble)
    notes = {fold(key): re.sub(r", (?=\d+$)", ",", text) for key, text in pairs}

    def note(pattern: str) -> str:
        return next((text for key, text in notes.items() if re.fullmatch(pattern, key)), "")

    if abs(onset_s := number(note("onsets"))) > 0 and labels.onsets_s is None:
        onsets = [onset_s + i * EPOCH_S for i in range(len(labels.texts))]
        labels = replace(labels, onsets_s=onsets, durations_s=[EPOCH_S] * len(onsets))
    # MNE's onsets count from its `orig_time`.
    clock = parse_clock(note("origtime|(recording)?start((date)?time)?"))
    if clock and labels.start is None:
        labels = replace(labels, start=to_datetimes([clock], near)[0])

    def seconds(words: str) -> float | None:
        if labels.start and parse_moment(text := note(f"{words}(time)?")) is not None:
            return seconds_from(labels.start, text, "the lights", -DAY_S / 4)
        return None if math.isnan(at_s := number(note(f"{words}s"))) else at_s

    return replace(labels, lights_s=(seconds(OFF), seconds(ON)))


def _header_row(table: Table, column: str | None) -> int:
    """The row above the data that has the most titles, or -1 if there is none."""
    best, best_score = -1, (0, 0)
    for at, row in enumerate(table.rows[:200]):
        cells = [cell for cell in row if cell]
        asked = any(column and cell.casefold() == column.casefold() for cell in cells)
        if any(not math.isnan(number(cell)) or parse_clock(cell) for cell in cells):
            if any(stage_of(cell) is not None for cell in cells):
                break
            continue
        known = sum(bool(role_of(cell) or _title_rank(cell)) for cell in cells) + asked
        if (
            known < 2
            and not asked
            and any(stage_of(cell) not in (None, UNSCORED) for cell in cells)
        ):
            continue
        # A lone title may be a label or a caption. The list reader tells which.
        if (len(cells) > 1 or asked or (known and len(row) > 1)) and (
            known,
            len(cells),
        ) >= best_score:
            before = table.rows[max(at - 1, 0)]
            if known > 1 or at == 0 or not (is_label(before[0]) or is_label(before[-1])):
                best, best_score = at, (known, len(cells))
    return best


def _title_rank(title: str) -> int:
    """How strongly a title promises stages."""
    word = fold(title[:60])
    if _STAGE_TITLE.fullmatch(word) and stage_of(title) is None:
        return 3 if word in ("stage", "sleepstage", "stagehum") else 2
    return int(bool(_LABEL_TITLE.fullmatch(word) or _EVENT_TITLE.fullmatch(word)))


def _holds_else(title: str) -> bool:
    """Whether a title says that the digits under it are no stages."""
    return bool(role_of(title)) or bool(_OTHER_TITLE.fullmatch(fold(title)))


def _stage_column(
    body: Table,
    titles: list[str],
    column: str | None,
    levels: Mapping[str, Scheme],
    words: set[str],
) -> int:
    names = [title or str(i + 1) for i, title in enumerate(titles)]
    if column is not None:
        for choices in (names, [str(i + 1) for i in range(len(names))]):
            if column.casefold() in (folded := [choice.casefold() for choice in choices]):
                return folded.index(column.casefold())
        raise InputError(
            f"{body.name} has no column {column!r}; it has {names[:30]}. Choose one with "
            f"{option('column')}."
        )
    cells = list(zip(*body.rows, strict=True))
    scores = [_score(title, cells[i], levels, words) for i, title in enumerate(titles)]
    best = max(scores)
    if not best[0]:
        last = set(cells[-1])
        varied = len(last) > 12 or (len(cells) > 1 and len(last) == len(body.rows) > 2)
        if all(map(is_label, last)) and not varied and not _holds_else(titles[-1]):
            return len(cells) - 1
        worded = [sum(c[:1].isalpha() for c in column[:200]) for column in cells]
        if not max(worded):
            raise InputError(
                f"{body.name} holds no sleep stages: no column holds stages, of {names[:30]}. "
                "Export the scoring with its stages."
            )
        return worded.index(max(worded))
    tied = [i for i, score in enumerate(scores) if score[:3] == best[:3] and score[3] > best[3] / 2]
    if len({tuple(stage_of(c) if best[1] else c for c in cells[i]) for i in tied}) > 1:
        raise InputError(
            f"{body.name} may have stages in the columns {[names[i] for i in tied[:30]]}. "
            f"Choose one with {option('column')}."
        )
    if fold(titles[tied[0]]) == "stagehum":
        _log.info("%s: using the column 'stage_hum'.", body.name)
    return tied[0]


def _score(
    title: str, cells: tuple[str, ...], levels: Mapping[str, Scheme], words: set[str]
) -> tuple[int, bool, bool, int]:
    """Ranks a column: by its title, whether it spells out stages, several of them, and how many."""
    counts = Counter(cells)
    if role_of(title):
        return 0, False, False, 0
    named = {
        text: count
        for text, count in counts.items()
        if stage_of(text) not in (None, UNSCORED) or (words and fold(text) in words)
    }
    digits = {t: n for t, n in counts.items() if (d := digit_of(t)) is not None and abs(d) <= 10}
    rank = 4 if title.lower() in levels else _title_rank(title)
    if named and _EVENT_TITLE.fullmatch(fold(title)) and 10 * sum(named.values()) > len(cells):
        rank = 5  # RemLogic repeats the stage beside every other event, so `Event` decides.
    if named:
        return 2 + (rank if rank > 1 else 0), True, len(named) > 1, sum(named.values())
    if any(stage_of(text) == UNSCORED for text in counts) and not digits:
        return 1, False, False, 1
    if _holds_else(title):
        return 0, False, False, 0
    counting = len(cells) > 2 and len(counts) == len(cells) and not rank
    if rank == 4 or (digits and (rank or 2 * sum(digits.values()) >= len(cells)) and not counting):
        return (2 + rank if rank > 1 else 1), False, bool(rank), sum(digits.values()) + 1
    return 0, False, False, 0
