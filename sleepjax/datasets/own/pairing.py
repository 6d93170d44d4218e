"""Which hypnogram belongs to which recording, going by their names."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from sleepjax.datasets.own.manifests import Entry, read_people
from sleepjax.errors import warn
from sleepjax.io.scorings.provenance import written_by_model

_LABEL_SUFFIXES = {".edf", ".bdf", ".xml", ".txt", ".csv", ".tsv", ".xlsx", ".xls", ".json"}
_LABEL_SUFFIXES |= {".annot", ".eannot", ".hyp", ".st", ".an"}
# Words that say what a file is, not whose.
_ROLE = re.compile(
    r"psg|eeg|edf|raw|signals?|recording|sleep|hyp|hypno(gram)?|stages?|staging|labels?|scores?"
    r"|(sleep)?scoring|annot(ations?)?|events|nsrr|profusion|corrected"
)
_Key = tuple[str, ...]
_Rank = tuple[bool, ...]


def pair_by_name(
    folder: Path,
    signals: Sequence[Path],
    others: Sequence[Path],
    holds_stages: Callable[[Path], bool] = lambda path: False,
) -> list[Entry]:
    """Pairs files whose names are equal but for words such as `PSG` and `hypnogram`.

    Failing that, a hypnogram's name may continue its recording's: `night1_scorerA`. Nights are
    named after their files, and after their folders too where file names repeat.
    """
    by_key: dict[_Key, list[Path]] = defaultdict(list)
    by_folder: dict[Path, list[Path]] = defaultdict(list)
    for signal in signals:
        by_key[night_key(signal)].append(signal)
        by_folder[signal.parent].append(signal)
    claims: dict[Path, dict[Path, _Rank]] = defaultdict(dict)
    for path in others:
        key, suffix = night_key(path), path.suffix.lower()
        shared = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in by_key), ())
        # A bare `hypnogram.txt` belongs to the one recording in its folder, as does `p1/p1.txt`.
        bare = not shared and key in ((), night_key(path.parent))
        owners = (
            by_folder[path.parent] if bare else _nearest(path, by_key[shared] if shared else [])
        )
        if len(owners) == 1:
            # JSON comes late, because it is more often a recording's side file than its scoring.
            claims[owners[0]][path] = (
                suffix not in _LABEL_SUFFIXES,
                suffix == ".json",
                shared != key,
                path.parent != owners[0].parent,
            )
    stems, entries = Counter(signal.stem.casefold() for signal in signals), []
    for signal in signals:
        parts = signal.relative_to(folder).with_suffix("").parts
        name = signal.stem if stems[signal.stem.casefold()] == 1 else "_".join(parts)
        labels = _best(claims[signal], holds_stages)
        rivals = (p for p, (unusual, *_) in claims[signal].items() if not unusual)
        entries.append(Entry(name, "", signal, labels, tuple(p for p in rivals if p not in labels)))
    return entries


def _best(ranks: Mapping[Path, _Rank], holds_stages: Callable[[Path], bool]) -> tuple[Path, ...]:
    """The best named of the files that hold a person's stages.

    If none does, the best named all the same, so that reading it says what is wrong.
    """
    human = [path for path in ranks if not written_by_model(path)]
    tiers = [tuple(p for p in human if ranks[p] == r) for r in sorted({ranks[p] for p in human})]
    likely = tiers[0] if tiers and tiers[0][0].suffix.lower() in _LABEL_SUFFIXES else ()
    if len(human) == 1 and likely:
        return likely
    return next(filter(None, (tuple(filter(holds_stages, tier)) for tier in tiers)), likely)


def night_key(path: Path) -> _Key:
    """The words of a file's name that say whose night it is."""
    stem = unicodedata.normalize("NFC", path.stem).casefold()
    stem = re.sub(r"(?<=corrected)[ (-]+\d+\)?$", "", stem)  # A browser numbers later downloads.
    if re.match(r"(sc4|st7)\d{3}\w\w-", stem):  # Sleep-EDF varies the next two characters.
        return (stem[:6],)
    return tuple(word for word in re.findall(r"[^\W_]+", stem) if not _ROLE.fullmatch(word))


def _nearest(path: Path, signals: Sequence[Path]) -> list[Path]:
    """Those in the same folder, or else those whose folders share the most names with its own."""
    nearness = [
        (s.parent == path.parent, len({*s.parent.parts} & {*path.parent.parts})) for s in signals
    ]
    best = max(nearness, default=None)
    return [signal for signal, near in zip(signals, nearness, strict=True) if near == best]


def is_bids(signal: Path) -> bool:
    """Whether a recording is named and placed as BIDS asks."""
    return signal.parent.name == "eeg" and bool(re.fullmatch(r"sub-.+_eeg", signal.stem))


def pair_bids(signals: Sequence[Path], others: Sequence[Path], people: Path | None) -> list[Entry]:
    """Pairs each recording with its events file, or with the one that holds only its scoring.

    `people` is the tree's participants.tsv.
    """
    events = defaultdict(list)
    for path in (path for path in others if path.name.endswith("_events.tsv")):
        events[path.parent].append(path)
    person, entries = read_people(people) if people else {}, []
    for signal in signals:
        own = _entities(signal)
        acquisition = own.get("acq", "")
        choices = [own | {"acq": f"{acquisition}scoring"}, own | {"acq": "scoring"}, own]
        labels = [p for wanted in choices for p in events[signal.parent] if _entities(p) == wanted]
        labels, rivals = [p for p in labels if not written_by_model(p)][:1], labels
        label = signal.name.partition("_")[0]
        # Beside a column of people, a bare label could be taken for one of them.
        subject = person.get(label, label) if person else label.removeprefix("sub-")
        name, rest = signal.stem.removesuffix("_eeg"), [p for p in rivals if p not in labels]
        entries.append(Entry(name, subject, signal, tuple(labels), tuple(dict.fromkeys(rest))))
    if len(kinds := sorted({_entities(signal).get("acq", "") for signal in signals})) > 1:
        warn(
            f"the recordings are of several acquisitions, {kinds}, and each counts as a night. To "
            f"keep one kind, set data.only_files, as in '*acq-{kinds[-1]}_*'."
        )
    return entries


def _entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"([a-z]+)-([^_]+)", path.stem.lower()))
