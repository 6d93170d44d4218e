"""Profusion, NSRR and Philips Alice XML."""

import logging
import math
import re
from datetime import datetime
from typing import Any

from sleepjax.errors import InputError, warn
from sleepjax.io.clock import parse_clock, to_datetimes
from sleepjax.io.limits import parsing
from sleepjax.io.scorings.labels import Labels
from sleepjax.io.scorings.lights import marked_lights
from sleepjax.io.scorings.spreadsheets import number
from sleepjax.stages import EPOCH_S

_log = logging.getLogger(__name__)


def xml_labels(text: str, name: str, near: datetime | None) -> Labels:
    """The stages of any of the three. A file that declares entities is refused.

    NSRR's onsets count from the recording's start, so its own clock is used only without `near`.
    """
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
    if root.find(".//{*}StagingData") is not None:
        return _alice_labels(root, name)
    events = root.findall(".//{*}ScoredEvent")
    lights_s = marked_lights(
        [_text(event, "EventConcept") or _text(event, "Name") for event in events],
        [number(_text(event, "Start")) for event in events],
    )
    if stages := root.findall(".//{*}SleepStages/{*}SleepStage"):
        epoch_s = number(length) if (length := _text(root, "EpochLength")) else EPOCH_S
        texts = [(stage.text or "").strip() for stage in stages]
        return Labels(texts, scheme="shhs", epoch_s=epoch_s, fixed=True, lights_s=lights_s)
    stages = [event for event in events if _text(event, "EventType").lower().startswith("stages")]
    if not stages:
        raise InputError(
            f"{name} is XML with the root {root.tag!r}, but holds no sleep stages. Give a scored "
            "Profusion (CMPStudyConfig), NSRR (PSGAnnotation) or Alice (PatientStudy) file."
        )
    clock = parse_clock(_text(root, "ClockTime").rpartition(" ")[2])  # Its date is a stand-in.
    return Labels(
        [_text(stage, "EventConcept").rpartition("|")[2].strip() for stage in stages],
        [_seconds(_text(stage, "Start"), "Start", name) for stage in stages],
        [_seconds(_text(stage, "Duration"), "Duration", name) for stage in stages],
        to_datetimes([clock], None)[0] if clock and near is None else None,
        scheme="shhs",
        fixed=True,
        lights_s=lights_s,
    )


def _text(element: Any, tag: str) -> str:
    return (element.findtext(".//{*}" + tag) or "").strip()


def _seconds(text: str, field: str, name: str) -> float:
    if math.isnan(number(text)):
        raise InputError(f"{name} has a stage with the {field} {text[:40]!r}. Give it in seconds.")
    return number(text)


def _alice_labels(root: Any, name: str) -> Labels:
    """Each stage lasts until the next. A person's staging comes before the machine's."""
    for kind in ("UserStaging", "MachineStaging"):
        stagings = (each.findall("{*}Stage") for each in root.iterfind(f".//{{*}}{kind}/*"))
        if scored := [s for s in stagings if any(x.get("Type") != "NotScored" for x in s)]:
            break
    else:
        raise InputError(f"{name} is an Alice study, but holds no sleep stages. Score it first.")
    if kind == "MachineStaging":
        warn(f"{name} has no staging by a person, so Alice's automatic one is used.")
    if len(scored) > 1:
        _log.info("%s has %d stagings, and the first is used.", name, len(scored))
    stages = sorted(
        (_seconds(s.get("Start", ""), "Start", name), s.get("Type", "")) for s in scored[0]
    )
    onsets = [onset for onset, _ in stages]
    end_s, off_s, on_s = (
        number(_text(root, f"Session/{{*}}{tag}")) for tag in ("Duration", "LightsOff", "LightsOn")
    )
    ends = [*onsets[1:], end_s if end_s >= onsets[-1] else math.nan]
    clock = parse_clock(_text(root, "Session/{*}RecordingStart"))
    return Labels(
        [f"Stage {text.removeprefix('Stage')}" for _, text in stages],
        onsets,
        [end - onset for onset, end in zip(onsets, ends, strict=True)],
        to_datetimes([clock], None)[0] if clock else None,
        lights_s=(off_s if off_s > 0 else None, on_s if on_s > 0 else None),
    )
