"""What shows only when a data set's nights are seen together, said once for all of them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sleepjax.datasets.prepared.fingerprints import fingerprint, known_marks, owner_of, sketch
from sleepjax.errors import InputError, some
from sleepjax.io.signals.epochs import Epochs
from sleepjax.io.signals.quality import GAP, by_cause
from sleepjax.stages import REM, STAGES

_PROBLEMS_SHOWN = 8


@dataclass(frozen=True)
class Facts:
    """What is kept of a night for `findings`."""

    faults: Counter[str]
    doubts: Counter[str]
    stages: frozenset[int]
    sketch: str


def facts_of(epochs: Epochs, stages: np.ndarray) -> Facts:
    """A night's facts. Gaps are no fault of the signal, and are not counted."""
    quality = epochs.quality
    return Facts(
        Counter(cause for cause in quality.faults if cause not in ("", GAP)),
        Counter(quality.doubts[quality.doubts != ""] if quality.doubtful else ()),
        frozenset(stages[stages >= 0].tolist()),
        sketch(epochs),
    )


def findings(nights: Mapping[str, Facts], *, own: bool) -> list[str]:
    """The warnings about these nights. Only a user's `own` can hold copies or unknown codes."""
    checks = (_copies, _coarse_stages, _signals) if own else (_signals,)
    return [text for check in checks if (text := check(nights))]


def unusable(bad: Mapping[str, Exception], total: int) -> InputError:
    """One error for all bad nights: a few problems in full, the others by name, advice once."""
    shown: dict[str, list[str]] = defaultdict(list)
    rest: list[str] = []
    for name, error in bad.items():
        problem, advice = getattr(error, "problem", str(error)), getattr(error, "advice", "")
        if sum(map(len, shown.values())) < _PROBLEMS_SHOWN and len(shown.get(advice, ())) < 4:
            shown[advice].append(f"[{name}] {problem}")
        else:
            rest.append(name)
    parts = [f"{len(bad)} of {total} nights cannot be used."]
    parts += [text for advice, problems in shown.items() for text in (*problems, advice) if text]
    if rest:
        parts.append(f"The other {len(rest)}: {some(rest, 12)}.")
    if len(bad) < total:
        parts.append("To leave them out, add --config.data.skip_bad=True.")
    return InputError(" ".join(parts))


def _copies(nights: Mapping[str, Facts]) -> str:
    known: dict[str, str] = {}
    pairs = []
    for name, facts in nights.items():
        if other := owner_of(facts.sketch, known):
            pairs.append(f"{other} and {name}")
        else:
            known |= known_marks([(fingerprint(facts.sketch), name)])
    if not pairs:
        return ""
    return (
        f"some nights hold the same signal: {'; '.join(pairs[:8])}{'; ...' * (len(pairs) > 8)}. "
        "Remove the copies, or leave them out "
        "with data.exclude_subjects."
    )


def _coarse_stages(nights: Mapping[str, Facts]) -> str:
    used = frozenset().union(*(facts.stages for facts in nights.values()))
    if len(used) > REM or used != set(range(len(used))):
        return ""
    return (
        f"no night has {' or '.join(STAGES[len(used) :])}. If the codes are of fewer classes, such "
        f"as wake, NREM and REM, they were misread as {', '.join(STAGES[: len(used)])}: say what "
        "they mean with data.scheme, as in '0=W,1=N2,2=REM'."
    )


def _signals(nights: Mapping[str, Facts]) -> str:
    told = []
    faults = {name: facts.faults for name, facts in nights.items() if facts.faults}
    doubts = {name: facts.doubts for name, facts in nights.items() if facts.doubts}
    for counts, verdict in (
        (faults, "are left out"),
        (doubts, "are used, but are not like sound EEG"),
    ):
        if every := sum(counts.values(), Counter[str]()):
            worst = sorted(counts, key=lambda name: -counts[name].total())
            told.append(
                f"{every.total():,} epochs {verdict}, in {some(worst, 3)}: {by_cause(every)}."
            )
    return " ".join(told)
