"""The person behind a night's name, and which people a spec asks for."""

import re
from collections import defaultdict
from collections.abc import Sequence

from sleepjax.config.data import DataSpec
from sleepjax.datasets.contract import Night
from sleepjax.datasets.own.manifests import read_subject_list, same_name
from sleepjax.datasets.sources import named_file
from sleepjax.errors import InputError, some, warn

# The groups of a match, joined, are the subject. Sleep-EDF's two studies number their people
# separately, so the telemetry study keeps its prefix.
_KNOWN_NAMES = (
    r"SC4(\d\d)\d",
    r"(ST)7(\d\d)\d",
    r"shhs[12]-(\d{6})",
    r"slp(\d\d)[a-z]?(?![a-z0-9])",
    r"ucddb(\d{3})",
    r"SN(\d{3})(?!\d)",
    r"sub-([a-z0-9]+)",
)


def known_subject(name: str) -> str | None:
    """The person, if a night is named as in a public cohort or in BIDS."""
    for pattern in _KNOWN_NAMES:
        if match := re.match(pattern, name, re.IGNORECASE):
            return "".join(match.groups())
    return None


def subjects_of(names: Sequence[str], pattern: str) -> dict[str, str]:
    """The person of each night: by `pattern`, else by a known naming, else the night itself."""
    if pattern:
        return {name: _by_pattern(name, pattern) for name in names}
    known = {name: known_subject(name) for name in names}
    if strangers := [name for name, subject in known.items() if subject is None]:
        warn(
            f"{len(strangers)} of {len(names)} night names (such as {strangers[0]!r}) do not say "
            "whose they are, so each counts as its own subject. If a person has several nights, "
            "set data.subject_pattern or list them in a manifest."
        )
    return {name: subject or name for name, subject in known.items()}


def _by_pattern(name: str, pattern: str) -> str:
    try:
        match = re.search(pattern, name)
    except re.error as error:
        raise InputError(
            f"data.subject_pattern {pattern!r} is not a regular expression: {error}."
        ) from None
    subject = match and ("".join(match.groups("")) if match.groups() else match[0])
    if not subject:
        raise InputError(
            f"data.subject_pattern {pattern!r} finds no subject in the night {name!r}. Give a "
            "regular expression whose group is the person, such as '^(p[0-9]+)_'."
        )
    return subject


def choose_nights(nights: Sequence[Night], spec: DataSpec) -> list[Night]:
    """The nights that `spec` keeps, sorted by name."""
    kept = set(range(len(nights)))
    if spec.subjects:
        kept &= _named(nights, spec.subjects, "data.subjects", needed=True)
    if spec.subjects_file:
        path = named_file(spec, "subjects_file")
        kept &= _named(nights, read_subject_list(path), path.name, needed=True)
    kept -= _named(nights, spec.exclude_subjects, "data.exclude_subjects", needed=False)
    if not kept:
        raise InputError(
            f"no night of {spec.name} is left by data.subjects, data.subjects_file and "
            "data.exclude_subjects. Leave out fewer."
        )
    return sorted((nights[i] for i in kept), key=lambda night: night.name)


def _named(nights: Sequence[Night], names: Sequence[str], where: str, *, needed: bool) -> set[int]:
    """The nights of the subjects named. A name may also be that of one night, or of its file.

    Some names may be missing, because a paper's list must serve on a part of its cohort.
    """
    exact, loose = defaultdict(set), defaultdict(set)
    for i, night in enumerate(nights):
        exact[night.subject].add(i)
        for name in (night.subject, night.name, *(path.name for path in night.files[:1])):
            loose[same_name(name)].add(i)
    found = {name: exact.get(name) or loose.get(same_name(name), set()) for name in names}
    if missing := [name for name in found if not found[name]]:
        everyone = sorted(exact)
        problem = (
            f"{where} names subjects that the data set lacks ({len(missing)}): {some(missing)}. "
            f"It has {some(everyone)}."
        )
        if needed and len(missing) == len(found):
            raise InputError(f"{problem} Choose from those.")
        warn(problem)
    return set().union(*found.values())
