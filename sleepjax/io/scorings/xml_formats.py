"""Profusion and NSRR XML."""

import math
import re

from sleepjax.errors import InputError
from sleepjax.io.limits import parsing
from sleepjax.io.scorings.labels import Labels
from sleepjax.io.scorings.spreadsheets import number


def xml_labels(text: str, name: str) -> Labels:
    """The stages of either form. A file that declares entities is refused."""
    from defusedxml import DefusedXmlException, ElementTree

    if re.search(r"<(!doctype )?html", text[:1000], re.IGNORECASE):
        raise InputError(f"{name} is a web page, not a hypnogram. Download it again.")
    with parsing(name, "XML"):
        try:
            root = ElementTree.fromstring(text.strip())
        except DefusedXmlException:
            raise InputError(
                f"{name} declares XML entities, which are never expanded. Export it without them."
            ) from None
    if stages := root.findall(".//{*}SleepStages/{*}SleepStage"):
        length = (root.findtext(".//{*}EpochLength") or "").strip()
        texts = [(stage.text or "").strip() for stage in stages]
        return Labels(texts, scheme="shhs", epoch_s=number(length) if length else None)
    texts, onsets, durations = [], [], []
    for event in root.iterfind(".//{*}ScoredEvent"):
        kind, concept, onset, duration = (
            (event.findtext("{*}" + tag) or "").strip()
            for tag in ("EventType", "EventConcept", "Start", "Duration")
        )
        if not kind.lower().startswith("stages"):
            continue
        if math.isnan(number(onset) + number(duration)):
            raise InputError(
                f"{name} has a stage with Start {onset!r} and Duration {duration!r}. "
                "Give both in seconds."
            )
        texts.append(concept.rpartition("|")[2].strip())
        onsets.append(number(onset))
        durations.append(number(duration))
    if not texts:
        raise InputError(
            f"{name} is XML with the root {root.tag!r}, but holds no sleep stages. Give a scored "
            "Profusion (CMPStudyConfig) or NSRR (PSGAnnotation) file."
        )
    return Labels(texts, onsets, durations, scheme="shhs")
