"""The stage codes that a BIDS events file's sidecar declares."""

import json
from pathlib import Path

from sleepjax.io.limits import check_size, parsing
from sleepjax.io.stage_names import stage_of
from sleepjax.io.tables import decode_text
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
    found = {}
    with parsing(sidecar.name, "a BIDS sidecar"):
        check_size(sidecar.name, sidecar.stat().st_size)
        for column, about in json.loads(decode_text(sidecar.read_bytes()) or "").items():
            codes: dict[str, int | str] = {}
            for level, meaning in about.get("Levels", {}).items() if type(about) is dict else ():
                text = meaning.get("Description", "") if isinstance(meaning, dict) else meaning
                if (code := stage_of(str(text))) is not None:
                    codes[level] = code
            if any(code != UNSCORED for code in codes.values()):
                found[column.lower()] = codes
    return found
