"""The person behind a night's name, and which people a spec asks for."""

import re
from collections.abc import Mapping, Sequence

from sleepjax.config.data import DataSpec
from sleepjax.errors import InputError, unknown, warn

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


def chosen_nights(subjects: Mapping[str, str], spec: DataSpec) -> list[str]:
    """The sorted names of the nights that `spec` keeps, given each night's subject."""
    everyone = sorted(set(subjects.values()))
    for field in ("subjects", "exclude_subjects"):
        for subject in getattr(spec, field):
            if subject not in everyone:
                raise unknown(f"subject in data.{field}:", subject, everyone)
    kept = set(spec.subjects or everyone) - set(spec.exclude_subjects)
    names = sorted(name for name, subject in subjects.items() if subject in kept)
    if not names:
        raise InputError(
            f"no night of {spec.name} is left by data.subjects, data.subjects_file and "
            "data.exclude_subjects. Leave out fewer."
        )
    return names
