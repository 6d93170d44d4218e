"""The stage codes that a BIDS events file's sidecar declares."""

import json
from pathlib import Path

from sleepjax.errors import option, warn
from sleepjax.io.limits import check_size, parsing
from sleepjax.io.scorings.spreadsheets import decode_text
from sleepjax.io.scorings.stage_names import stage_of
from sleepjax.stages import UNSCORED


def declared_levels(path: Path) -> dict[str, dict[str, int | str]]:
    """For each column whose `Levels` name stages, the stage of each level.

    A sidecar applies if it is beside the file or above it in the data set, and the file's name
    has all of its entities. The nearest and most specific one wins.
    """
    entities = set(path.stem.lower().split("_"))
    if "events" not in entities:
        return {}
    levels: dict[str, dict[str, int | str]] = {}
    for folder in path.absolute().parents[:4]:  # eeg/, ses-*/, sub-*/ and the root.
        for sidecar in sorted(folder.glob("*events.json"), key=lambda file: -len(file.name)):
            if set(sidecar.stem.lower().split("_")) <= entities:
                levels = _read(sidecar) | levels
        if (folder / "dataset_description.json").exists():
            break
    return levels


def _read(sidecar: Path) -> dict[str, dict[str, int | str]]:
    found: dict[str, dict[str, int | str]] = {}
    with parsing(sidecar.name, "a BIDS sidecar"):
        check_size(sidecar.name, sidecar.stat().st_size)
        for column, about in json.loads(decode_text(sidecar.read_bytes()) or "").items():
            levels = about.get("Levels", {}) if isinstance(about, dict) else {}
            texts = {
                level: str(meaning.get("Description") if isinstance(meaning, dict) else meaning)
                for level, meaning in levels.items()
            }
            codes = {level: stage_of(text) for level, text in texts.items()}
            if set(codes.values()) <= {None, UNSCORED}:
                continue
            if unknown := [texts[k] for k in codes if codes[k] is None and k.lstrip("-").isdigit()]:
                warn(
                    f"{sidecar.name} has the levels {unknown}, which are no stages and are left "
                    f"unscored. If one is a stage, give every digit's meaning with "
                    f"{option('scheme')}."
                )
            found[column.lower()] = {
                level: UNSCORED if code is None else code
                for level, code in codes.items()
                if code is not None or level.lstrip("-").isdigit()
            }
    return found
