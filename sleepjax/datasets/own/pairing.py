"""Which hypnogram belongs to which recording, going by their names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

from sleepjax.datasets.own.manifests import Entry, read_people
from sleepjax.datasets.sources import night_names
from sleepjax.errors import warn
from sleepjax.io import Hypnogram
from sleepjax.io.scorings.hypnogram import MODEL, REVIEWED
from sleepjax.io.scorings.provenance import source_of_file
from sleepjax.io.scorings.reading import READ_SUFFIXES

_LABEL_SUFFIXES = {*READ_SUFFIXES, ".bdf", ".xls"}
# Words that say what a file is, not whose.
_ROLE = re.compile(
    r"psg|eeg|edf|raw|signals?|rec(ording)?|sleep|hyp|hypno(grams?)?|stages?|staging|labels?|scores?"
    r"|(sleep)?scoring|annot(ations?)?|events|nsrr|profusion|corrected"
)
_OTHER_EVENTS = re.compile(r"arousal|spindle|apno?ea|art[ei]fact|posit|spo2|desat|plm|snor")
_MODEL_WORD = re.compile(r"pred(s|icted|ictions?)?|auto(mat|scor|stag|$).*|yasa|usleep|gssc|pops")
_PERSON_WORD = re.compile(r"corrected|edited|reviewed|manual")
_FEW_STAGES = 5  # A note or a list of events may name a stage or two.
_Key = tuple[str, ...]


class _Rank(NamedTuple):
    """How well a file's name fits a recording. Less is better."""

    loose: bool
    unusual: bool
    other_events: bool
    json: bool  # More often a recording's side file than its scoring.
    longer: bool
    elsewhere: bool


def pair_by_name(
    folder: Path,
    signals: Sequence[Path],
    others: Sequence[Path],
    stages_in: Callable[[Path], Hypnogram | None] = lambda path: None,
) -> list[Entry]:
    """Pairs files whose names are equal but for words such as `PSG` and `hypnogram`.

    Failing that, a hypnogram's name may continue its recording's: `night1_scorerA`. Failing that
    too, a file that holds stages may be named more loosely.
    """
    by_key: dict[_Key, list[Path]] = defaultdict(list)
    by_folder: dict[Path, list[Path]] = defaultdict(list)
    by_loose: dict[_Key, list[Path]] = defaultdict(list)
    for signal in signals:
        by_key[night_key(signal)].append(signal)
        by_folder[signal.parent].append(signal)
        for words in {*islice(_loose_names(signal.relative_to(folder)), 2)} - {()}:
            by_loose[words].append(signal)
    claims: dict[Path, dict[Path, _Rank]] = defaultdict(dict)
    for path in others:
        key, suffix, beside = night_key(path), path.suffix.lower(), by_folder.get(path.parent, [])
        shared = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in by_key), ())
        # A bare `hypnogram.txt` belongs to the one recording in its folder, as does `p1/p1.txt`.
        bare = not shared and key in ((), night_key(path.parent))
        owners = beside if bare else by_key[shared] if shared else []
        if loose := not owners:
            nameless = [s for s in beside if night_key(s) in ((), night_key(s.parent))]
            alone = len(beside) == 1 and not _renumbered(path.stem, path.parent.name)
            fits = (by_loose.get(words) for words in _loose_names(path.relative_to(folder)))
            owners = next(filter(None, fits), nameless if alone else [])
        owners = [s for s in _nearest(path, owners) if not _apart(path, s, bool(beside))]
        if len(owners) == 1:
            claims[owners[0]][path] = _Rank(
                loose,
                unusual=suffix not in _LABEL_SUFFIXES,
                other_events=bool(_OTHER_EVENTS.search(" ".join(key[len(shared) :]))),
                json=suffix == ".json",
                longer=shared != key,
                elsewhere=path.parent != owners[0].parent,
            )
    entries = []
    for signal, name in zip(signals, night_names(folder, signals), strict=True):
        ranks = claims[signal]
        labels = _best({p: ranks[p] for p in ranks if not by_model(p, signal)}, cache(stages_in))
        rivals = (path for path in ranks if not ranks[path].unusual and path not in labels)
        entries.append(Entry(name, "", signal, labels, tuple(rivals)))
    return entries


def by_model(labels: Path, signal: Path) -> bool:
    """Whether a file is a model's, by its content or by words that its recording's path lacks."""
    if (source := source_of_file(labels)) in (MODEL, REVIEWED):
        return source == MODEL
    words = {*_words(str(labels))} - {*_words(str(signal))}
    return any(map(_MODEL_WORD.fullmatch, words)) and not any(map(_PERSON_WORD.fullmatch, words))


def _best(
    ranks: Mapping[Path, _Rank], stages_in: Callable[[Path], Hypnogram | None]
) -> tuple[Path, ...]:
    """The best named of the files that hold stages; of one scoring in two formats, the first.

    If none does, the best named all the same, so that reading it says what is wrong.
    """
    tiers = {rank: [p for p in ranks if ranks[p] == rank] for rank in sorted({*ranks.values()})}
    likely = next((tuple(tiers[rank]) for rank in tiers if not (rank.loose or rank.unusual)), ())
    if len(ranks) == 1 and likely:
        return likely
    for least, tier in product((_FEW_STAGES, 1), tiers.values()):
        scorings = {
            (night_key(path), found.stages.tobytes(), found.start, found.onset_s): path
            for path in reversed(tier)
            if (found := stages_in(path)) is not None and (found.stages >= 0).sum() >= least
        }
        if scorings:
            return tuple(sorted(scorings.values()))
    return likely


def _words(text: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", text).casefold())


def _loosely(text: str) -> _Key:
    """The words and numbers of a name, however they are joined or padded: `sub_01` is `sub1`."""
    return tuple(re.sub(r"^0+\B", "", word) for word in _words(text) if not _ROLE.fullmatch(word))


def _loose_names(path: Path) -> Iterator[_Key]:
    """What a file may stand for: its folders and name, its name, or that without a scorer's."""
    yield _loosely(str(path.with_suffix("")))
    yield _loosely(path.stem)
    if titled := re.fullmatch(
        r"(?i)(?:[^\W\d_]+|(?:scorer|rater|expert)\d)[ _-]+(\w.*)", path.stem
    ):
        yield _loosely(titled[1])


def _apart(path: Path, signal: Path, among_recordings: bool) -> bool:
    """Whether a file lies in another night's folder: `p2/`, where the recording lies in `p1/`."""
    if among_recordings and path.parent not in signal.parents and _loosely(path.parent.name):
        return True
    own, other = {*path.parent.parts}, {*signal.parent.parts}
    return any(_renumbered(*names) for names in product(own - other, other - own))


def _renumbered(name: str, other: str) -> bool:
    """Whether two names differ in a number, and in nothing else."""
    words, others = _words(name), _words(other)
    if len(words) != len(others):
        return False
    changes = [(a, b) for a, b in zip(words, others, strict=True) if a.lstrip("0") != b.lstrip("0")]
    return bool(changes) and all(a.isdigit() and b.isdigit() for a, b in changes)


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
        labels, rivals = [p for p in labels if not by_model(p, signal)][:1], labels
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
