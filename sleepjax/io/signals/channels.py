"""Finding a channel whatever its spelling, and choosing the best EEG."""

import re
from collections.abc import Callable, Sequence

from sleepjax.errors import InputError

Terms = tuple[tuple[int, int], ...]  # The channels to add up, each as its index and its sign.

_SCALP = r"(?:fp|af|fc|ft|cp|tp|po|f|c|t|p|o)(?:z|10|[1-9])"
_ELECTRODE = rf"{_SCALP}|[mae][12]|loc|roc"
_COMMON = r"c?le|ler|lm|avg?|car|cms|g[12]|[ma]1[ma]?2"  # Linked ears, an average, the ground.
_DERIVATION = re.compile(
    rf"(?:eeg\d?|eog|psg)?({_ELECTRODE})(?:({_ELECTRODE}|{_COMMON})|ref)?(?:eeg|eog)?"
)
# Labs put any words around an electrode: `POL C4`, `Ch2 C4-M1`, `C4 linked`, `EEG C4-A1 [uV]`.
_AMONG_WORDS = re.compile(rf"(?:.*?[\W_])??({_ELECTRODE})(?:[\W_]+(.*?))??(?:[\W_]+[uμm]v\W*)?")
_CYRILLIC = str.maketrans("\u0430\u0441\u043c\u043e\u0440\u0442", "acmopt")  # They look alike.
_SAME_ELECTRODE = {"a1": "m1", "a2": "m2", "loc": "e1", "roc": "e2"}
_SAME_ELECTRODE |= {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_SAME_LABEL = {"eeg2": "eegsec", "ekg": "ecg", "eogleft": "eogl", "eogright": "eogr"}
_NOT_EEG = re.compile(
    r"e[ck]g|eog|emg|eye|chin|leg|resp|flow|thor|abd|snor|s[ap]o2|pleth|pulse|temp(?!or)|mark"
    r"|status|event|trig|imp|(?<!com)pos(?!ter)|light|ref_|sat|heart|ppg|audio|sound|accel|gyro"
    r"|activity|actig|press|nasal|cannula|therm|effort|chest|cpap|oxy|oxim|batt|hypno|stage|photic"
    r"|quality|^(lead )?(i{1,3}|av[rlf]|v[1-6])$"
    r"|(?<![a-z])(hr|a?bp|rri?|ibi|mic|acc|gsr|eda|lux|(et|tc)co2|co2)(?![a-z])"
)
EOG = re.compile(r"eog|eye|(?<![a-z])([lr]oc|e[12])(?!\d)", re.IGNORECASE)
_BEST = ("Fpz-Cz", "C4-M1", "C3-M2", "F4-M1", "F3-M2")
_NEXT_BEST = ("Pz-Oz", "O2-M1", "O1-M2")
_REGIONS = ("c", "fc", "f", "fp", "af", "cp", "p", "po", "o", "ft", "t", "tp")


def _plain(label: str) -> str:
    return "".join(filter(str.isalnum, re.sub(r"#\d+$", "", label).casefold()))


def _electrodes(label: str) -> tuple[str, str] | None:
    """The electrode and its reference, which is empty for the amplifier's own."""
    text = re.sub(r"#\d+$", "", label).casefold().translate(_CYRILLIC).strip()
    match = _DERIVATION.fullmatch(_plain(text))
    if not match and not _NOT_EEG.search(text):
        match = _AMONG_WORDS.fullmatch(text)
    if not match:
        return None
    active, reference = match[1], _plain(match[2] or "")
    return _SAME_ELECTRODE.get(active, active), _SAME_ELECTRODE.get(reference, reference)


def _meaning(label: str) -> object:
    return _electrodes(label) or _SAME_LABEL.get(_plain(label), _plain(label)) or label


def unique_labels(labels: Sequence[str]) -> list[str]:
    """The labels, with `#1`, `#2`, ... after those that occur more than once."""
    return [
        f"{label}#{labels[: i + 1].count(label)}" if labels.count(label) > 1 else label
        for i, label in enumerate(labels)
    ]


def numbered_labels(count: int) -> list[str]:
    """Labels for channels that have none."""
    return ["EEG"] if count == 1 else [f"EEG {i + 1}" for i in range(count)]


def find_channel(labels: Sequence[str], wanted: str, source: str = "the recording") -> Terms:
    """How to get `wanted` from a file's channels; empty if there is no way.

    The closest spelling wins. Failing that, a derivation is the reverse of a stored one, or the
    difference of two channels with a common reference.

    Raises:
        InputError: If several channels fit equally well.
    """
    unique = unique_labels(labels)

    def only(found: list[int]) -> int:
        if len(found) > 1:
            choices = " or ".join(repr(unique[i]) for i in found)
            raise InputError(f"{source}: channel {wanted!r} is ambiguous.", f"Choose {choices}.")
        return found[0]

    if wanted in unique:
        return ((unique.index(wanted), 1),)
    spellings: tuple[Callable[[str], object], ...] = (str.strip, str.casefold, _plain, _meaning)
    number = re.search(r"#(\d{1,4})$", wanted)
    for spelling in spellings:
        key = spelling(wanted)
        found = [i for i, label in enumerate(labels) if key and spelling(label) == key]
        if number:
            found = found[int(number[1]) - 1 : int(number[1])]
        if found:
            return ((only(found), 1),)
    pair = _electrodes(wanted)
    if number or not pair or not pair[1]:
        return ()
    stored: dict[tuple[str, str], list[int]] = {}
    for i, label in enumerate(labels):
        if electrodes := _electrodes(label):
            stored.setdefault(electrodes, []).append(i)
    if reverse := stored.get((pair[1], pair[0])):
        return ((only(reverse), -1),)
    for common in sorted({reference for _, reference in stored}):
        plus, minus = stored.get((pair[0], common)), stored.get((pair[1], common))
        if plus and minus:
            return (only(plus), 1), (only(minus), -1)
    return ()


def may_be_eeg(label: str) -> bool:
    """False if the label names another kind of signal."""
    if electrodes := _electrodes(label):
        return bool(re.fullmatch(_SCALP, electrodes[0])) and "eog" not in label.casefold()
    return not _NOT_EEG.search(label.casefold())


def rank_eeg(labels: Sequence[str]) -> list[str]:
    """The EEG channels and the standard derivations that can be computed, best for staging first.

    Central and frontal derivations lead, because spindles, K-complexes and slow waves are
    largest there. Each name is one that `find_channel` finds.
    """
    standard = [_electrodes(name) for name in (*_BEST, *_NEXT_BEST)]
    ranked: list[tuple[tuple[int, int, int], str]] = []
    for label, name in zip(labels, unique_labels(labels), strict=True):
        pair = _electrodes(label)
        if not may_be_eeg(label):
            continue
        if pair in standard:
            place = standard.index(pair)
            ranked.append(((0 if place < len(_BEST) else 2, 0, place), name))
        elif pair:
            site, other = (electrode.rstrip("0123456789") for electrode in pair)
            region = _REGIONS.index(site.rstrip("z"))
            aside = not re.search(r"[34z]$", pair[0])
            good = other not in ("", site) and region < 4  # In C3-C4, sleep's waves cancel.
            ranked.append(((1 if good else 3, region, aside), name))
        elif "eeg" in label.casefold():
            ranked.append(((4, 0, _plain(label) != "eeg"), name))
    stored = {_electrodes(label) for label in labels}
    for place, name in enumerate((*_BEST, *_NEXT_BEST)):
        try:
            if standard[place] not in stored and find_channel(labels, name):
                # Fpz-Cz leads only where the lab chose it: otherwise the AASM derivations do.
                ranked.append(((0 if place < len(_BEST) else 2, 1, place or len(_BEST)), name))
        except InputError:  # One of its electrodes is doubled.
            continue
    return [name for _, name in sorted(ranked, key=lambda entry: entry[0])]
