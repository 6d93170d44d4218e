"""What people call the stages, in words and in digits."""

import functools
import re
import unicodedata
from collections.abc import Collection, Mapping

from sleepjax.errors import InputError, option, warn
from sleepjax.stages import N1, N2, N3, REM, UNSCORED, W

Scheme = str | Mapping[int, int | str] | Mapping[str, int | str]

_X = UNSCORED
_REM_4 = {0: W, 1: N1, 2: N2, 3: N3, 4: REM, -1: _X, -2: _X}
_REM_5 = {0: W, 1: N1, 2: N2, 3: N3, 4: N3, 5: REM, 6: _X, 7: _X, 8: _X, 9: _X, 10: _X}
_REM_2 = {1: W, 2: REM, 3: N1, 4: N2, 5: N3, 6: _X, 7: _X, 8: _X, 9: _X}
SCHEMES = {
    "aasm": _REM_4,
    "yasa": _REM_4,
    "dod": _REM_4,
    "ds005555": _REM_4 | {8: _X},
    "isruc": {0: W, 1: N1, 2: N2, 3: N3, 5: REM},
    "rk": _REM_5,
    "shhs": _REM_5,
    "ucddb": {0: W, 1: REM, 2: N1, 3: N2, 4: N3, 5: N3, 6: _X, 7: _X, 8: _X},
    "ds005207": _REM_2,
    "ds004348": _REM_2,
}
_CHOICES = (
    "aasm, yasa, dod or ds005555 (REM is 4), isruc, rk or shhs (REM is 5), ucddb (REM is 1), "
    "ds005207 or ds004348 (REM is 2), or your own, as in '0=W,1=N1,2=N2,3=N3,5=REM'"
)
_WORDS = {
    W: "w|wk|wake|awake|waking|wakefulness|eveil|veille|wach|vigilia|veglia|despierto|wakker|vaken",
    N1: "(n|nrem|nonrem|s)(1|i)",
    N2: "(n|nrem|nonrem|s)(2|ii)",
    N3: "(n|nrem|nonrem|s)(3|4|34|iii|iv)|sws|slowwave|deep",
    REM: "r|rem|rapideyemovement|paradoxical|paradoxal",
    UNSCORED: r"\?+|u|uns|unscored|unscorable|notscored|unknown|undefined|indeterminate"
    "|no(score|data|signal)|missing"
    "|m|mt|mvt|movement|movementtime|a|art|artefact|artifact|l|na|nan|none",
}
_NAMES = {code: re.compile(words) for code, words in _WORDS.items()}
_FILLER = re.compile(r"sleep|schlaf|sommeil|stages?|stadium|stadio|stade|fase|etapa")
_COARSE = re.compile(
    r"(n|non|not)(rem)?|nr|light|core|quiet|active|transition(al)?|intermediate|drowsy|restless"
    r"|(a|leicht|tief|half)?|[qai]s|leger|profond|(n|nrem|s)\d(or|and|to)?(n|nrem|s)?\d*|.*asleep.*"
)
_EVENT = re.compile(
    r"arous|eveil|apn|hypop|desat|spo2|snor|limb|leg|plm|position|supine|prone|left|right"
    r"|lights?(on|off|out)|licht(an|aus|ein)|start|stop|end$|record|spindle|complex|calib|imped|segment"
    r"|comment|note|mark|stim|cardia|cap|rera|boundary|inbed|onset"
)
_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "34": "3"}


def fold(text: str) -> str:
    """Lower case, without accents, spaces or punctuation other than `?`."""
    return "".join(
        c for c in unicodedata.normalize("NFKD", text[:200].casefold()) if c.isalnum() or c == "?"
    )


@functools.lru_cache(maxsize=4096)
def stage_of(text: str) -> int | None:
    """The stage that a text names, or None: for any other event, and for a bare digit."""
    whole = fold(re.split(r"@@|\||(?<=\w) ?\((?!\d|N\d|W|R)", text[:80])[0])
    word, fillers = _FILLER.subn("", whole)
    if fillers and (word in ("no", "un", "notd", "und") or re.search(r"\w -\d$", text)):
        return UNSCORED  # `No stage`, `Unstaged`, `Stage -1`.
    if word == "s0":
        return W
    if fillers and _NUMERALS.get(word, word) in ("0", "1", "2", "3", "4", "5"):
        return _REM_5[int(_NUMERALS.get(word, word))]
    return next((code for code, name in _NAMES.items() if name.fullmatch(word)), None)


def claims_to_be_stage(text: str) -> bool:
    """Whether a text that is none of ours is worded like a stage, as `NREM` and `Light` are."""
    word = _FILLER.sub("", fold(text.partition("@@")[0]))
    if re.match(r"(?i)(sleep[ _-]?)?stage[ _:-]+\w[\w /+-]{0,14}$|(?-i:SLEEP-)", text):
        return True
    return bool(_COARSE.fullmatch(word) and (word or re.search("(?i)sleep|schlaf", text)))


def is_event(text: str) -> bool:
    """Whether a text is plainly something else than a stage, as an arousal is."""
    first_word = re.split(r"[\W_]", text, maxsplit=1)[0]  # `N2 with arousal` may be a stage.
    return bool(_EVENT.search(fold(text))) and stage_of(first_word) in (None, UNSCORED)


def digit_of(text: str) -> int | None:
    """The whole number that a text is, also when it is written as `2.0` or `2.000e+00`."""
    text = text.strip().replace("−", "-").replace(",", ".")
    if not re.fullmatch(r"[+-]?\d{1,9}(\.0*|(\.\d*)?[eE][+-]0?0?\d)?", text):
        return None
    return int(float(text)) if float(text).is_integer() else None


def is_label(text: str) -> bool:
    """Whether a text is a stage's name, or a number that could be its code."""
    return stage_of(text) is not None or digit_of(text) is not None


def _key(text: str) -> int | str:
    digit = digit_of(text)
    return fold(text) if digit is None else digit


def _resolve(scheme: Scheme) -> Mapping:
    if not isinstance(scheme, str):
        pairs = [(str(key), value) for key, value in scheme.items()]
    elif "=" in scheme:
        pairs = [(key, value) for key, _, value in (p.partition("=") for p in scheme.split(","))]
    elif scheme.lower() in SCHEMES:
        return SCHEMES[scheme.lower()]
    else:
        raise InputError(f"unknown scheme {scheme!r}. Choose {_CHOICES}.")
    table = {}
    for key, value in pairs:
        code = stage_of(value) if isinstance(value, str) else value
        if code not in range(UNSCORED, REM + 1):
            raise InputError(
                f"the scheme gives {value!r} for {key!r}. Give W, N1, N2, N3, REM or ?."
            )
        table[_key(key)] = code
    return table


def combined(own: Scheme | None, given: Scheme | None, name: str, *, fixed: bool) -> Scheme | None:
    """The scheme of a file that states its `own`. The user's wins, unless its own is `fixed`."""
    if own is None or given is None:
        return given if own is None else own
    stated, asked = _resolve(own), _resolve(given)
    if differing := [key for key in stated if asked.get(key, stated[key]) != stated[key]]:
        winner = "Its format fixes them, so its own" if fixed else "The scheme's"
        warn(
            f"{name} gives the codes {differing} another meaning than {option('scheme')} does. "
            f"{winner} are used."
        )
    return {**asked, **stated} if fixed else {**stated, **asked}


def decode(
    texts: Collection[str], scheme: Scheme | None, name: str, *, events: bool
) -> dict[str, int]:
    """The stage of each text that is one. Digits count only if their meaning is certain.

    `events` says that the texts may be other events as well as stages.
    """
    table = {} if scheme is None else _resolve(scheme)
    codes = {text: code for text in texts if (code := stage_of(text)) is not None}
    digits = {text: digit for text in texts if (digit := digit_of(text)) is not None}
    named, values = set(codes.values()), set(digits.values())
    if named - {UNSCORED} and not digits:
        # `A` is an artefact and `L` the lights, unless the night has no other Awake or Light.
        doubted = {"a": W not in named, "l": not named & {N1, N2}}
        codes = {text: code for text, code in codes.items() if not doubted.get(fold(text))}
    if events and named & {N1, N2, N3}:  # The stages are spelled out, so numbers are other events.
        digits = {}
    elif digits and scheme is None:
        beside_names = {1, 2, 3, 4} if REM in named else {1, 2, 3} if W in named else set()
        if not values <= beside_names:
            raise InputError(
                f"{name} gives its stages as the digits {sorted(values)[:12]}, whose meaning "
                f"differs between labs. Choose a scheme with {option('scheme')}: {_CHOICES}."
            )
        table = _REM_5
    for text, digit in digits.items():
        if digit not in table:
            raise InputError(
                f"{name} has the stage code {text!r}, which is not among its scheme's "
                f"{sorted(table, key=str)}. Choose another with {option('scheme')}: {_CHOICES}."
            )
        codes[text] = table[digit]
    return codes | {text: table[fold(text)] for text in texts if fold(text) in table}


def legend(text: str) -> dict[int, int | str] | None:
    """The scheme that a comment such as `0: Wake, 1: N1, 2: N2, 3: N3, 4: REM` spells out."""
    pairs = re.findall(
        r"(-?\d{1,3}) ?[:=] ?([^\W\d_][\w ?]{0,30}?)(?= +-?\d+ ?[:=]|[^\w ?]|$)", text
    )
    table = {int(digit): code for digit, word in pairs if (code := stage_of(word)) is not None}
    return dict(table) if {W, REM} <= set(table.values()) else None


def own_words(scheme: Scheme | None) -> set[str]:
    """The texts other than digits to which a scheme gives a stage, folded."""
    return set() if scheme is None else {key for key in _resolve(scheme) if isinstance(key, str)}
