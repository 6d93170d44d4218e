"""Reading the JSON files that carry a format version."""

import json
from pathlib import Path
from typing import Any

from sleepjax.errors import InputError


def read_versioned(path: Path, newest: float = float("inf")) -> dict[str, Any]:
    """A stored JSON object, unless it is damaged or of a later format than `newest`."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        too_new = content["format_version"] > newest
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or was not written by sleepjax.") from error
    if too_new:
        raise InputError(
            f"{path} has format version {content['format_version']}, and this sleepjax reads up "
            f"to {newest}. Upgrade sleepjax."
        )
    return content
