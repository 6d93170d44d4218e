"""ISRUC-Sleep's three subgroups. Files are numbered anew in each, so folders tell them apart."""

import re
from functools import partial
from pathlib import Path

from sleepjax.config.data import DataSpec
from sleepjax.datasets.cohorts.layouts import no_recordings
from sleepjax.datasets.contract import Cohort, Counts, Night
from sleepjax.datasets.labelled import Reader
from sleepjax.datasets.sources import source_folder, walk
from sleepjax.errors import InputError

_READER = Reader({"EEG": "C3-A2", "EOG": "LOC-A2"}, scheme="isruc", text_has_clock=False)
_SUBGROUP = re.compile(r".*(?:group[ _-]*|isruc[ _-]*s)(i{1,3}|[123])", re.IGNORECASE)


def _nights(subgroup: int, spec: DataSpec) -> list[Night]:
    if spec.scorer not in (1, 2):
        raise InputError(f"data.scorer is {spec.scorer}, but ISRUC has two. Choose 1 or 2.")
    example = "3/2/2.rec (person 3, night 2)" if subgroup == 2 else "2/2.rec"
    expected = (
        f"Get the archives of subgroup {'I' * subgroup} from https://sleeptight.isr.uc.pt/ and "
        f"unpack them into one folder, to give {example} beside 2_1.txt and 2_2.txt, one a scorer."
    )
    folder, nights = source_folder(spec, expected), []
    for path in walk(folder):
        is_signal = re.fullmatch(r"\d+\.(rec|edf)", path.name, re.IGNORECASE)
        if not is_signal or _subgroup_of(path.relative_to(folder.parent)) not in (None, subgroup):
            continue
        numbers = [path.parent.parent.name, path.parent.name] if subgroup == 2 else [path.stem]
        if not all(number.isdecimal() for number in numbers):
            raise InputError(f"{path} is not in the folders of a person and a night. {expected}")
        forms = (path.with_name(f"{path.stem}_{spec.scorer}{end}") for end in (".txt", ".xlsx"))
        labels = [form for form in forms if form.is_file()][:1]
        read = partial(_READER.read, spec, path, labels, expected)
        nights.append(
            Night("-".join([f"isruc{subgroup}", *numbers]), numbers[0], (path, *labels), read)
        )
    if not nights:
        raise no_recordings(spec, expected)
    return nights


def _subgroup_of(path: Path) -> int | None:
    for part in reversed(path.parent.parts):
        if match := _SUBGROUP.fullmatch(part):
            return int(match[1]) if match[1].isdigit() else len(match[1])
    return None


SUBGROUP_1 = Cohort(partial(_nights, 1))
SUBGROUP_2 = Cohort(partial(_nights, 2))
SUBGROUP_3 = Cohort(
    partial(_nights, 3),
    published=(Counts(10, 8_589, (1_674, 1_217, 2_616, 2_016, 1_066), drop_last_epochs=30),),
)
