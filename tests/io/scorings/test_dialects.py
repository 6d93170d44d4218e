"""Random nights in every way of writing time come back exactly, or are refused with the cause."""

import itertools
import random
import re
from datetime import datetime, timedelta

import pytest

from sleepjax.errors import InputError
from sleepjax.io import read_hypnogram
from tests.files import write_lines

pytestmark = pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")

# A column's titles, and its cell for a run from epoch `a` to `b` of a night that starts at `t`.
ONSETS = {
    "seconds": (["onset", "Start (s)", "time", "seconds", ""], lambda a, b, t: 30 * a),
    "minutes": (["Onset (min)"], lambda a, b, t: a / 2),
    "ms": (["start_ms"], lambda a, b, t: 30_000 * a),
    "clock": (["start", "time", ""], lambda a, b, t: f"{t + timedelta(0, 30 * a):%H:%M:%S}"),
    "am": (["start", ""], lambda a, b, t: f"{t + timedelta(0, 30 * a):%I:%M:%S %p}"),
    "date": (["Start time", "dateTime", ""], lambda a, b, t: t + timedelta(0, 30 * a)),
    "epoch": (["epoch", "Start epoch"], lambda a, b, t: a + 1),
}
ENDS = {
    "end": (["end", "stop", "time", ""], lambda a, b, t: 30 * b),
    "end clock": (["End"], lambda a, b, t: f"{t + timedelta(0, 30 * b):%H:%M:%S}"),
    "end date": (["End time"], lambda a, b, t: t + timedelta(0, 30 * b)),
    "last": (["Last epoch"], lambda a, b, t: b),
    "duration": (["duration", "seconds", ""], lambda a, b, t: 30 * (b - a)),
    "length": (["Length (min)"], lambda a, b, t: (b - a) / 2),
    "h:mm:ss": (["Duration"], lambda a, b, t: timedelta(0, 30 * (b - a))),
    "count": (["Duration (epochs)"], lambda a, b, t: b - a),
}
DIALECTS = [pair for pair in itertools.product([*ONSETS, None], [*ENDS, None]) if any(pair)]
CAUSES = "its end or its length|not when the first begins|could be lengths|too few stages touch"


def random_night(rng):
    runs, epoch = [], 0
    for _ in range(rng.randint(4, 25)):
        before = runs[-1][0] if runs else "?"
        name = rng.choice([name for name in ("W", "N1", "N2", "N3", "REM", "?") if name != before])
        runs.append((name, epoch, epoch := epoch + rng.choice([1, 2, 2, 3, 5, 12])))
    last = rng.choice([name for name in ("W", "N2") if name != runs[-1][0]])
    return [*runs, (last, epoch, epoch + 1)]  # A list of changes cannot say that it lasts longer.


def random_table(rng, runs, dialect, start):
    """The lines of a night, by epoch or by run, with its gaps left out where that can be told."""
    kinds = [(ONSETS | ENDS)[kind] for kind in dialect if kind]
    titles = [rng.choice(titles) for titles, _ in kinds]
    if "" in titles and all("" in choices for choices, _ in kinds):
        titles = []
    elif "" in titles or len(set(titles)) < len(titles):
        titles = [choices[0] for choices, _ in kinds]
    if rng.random() < 0.5:
        runs = [(name, i, i + 1) for name, a, b in runs for i in range(a, b)]
    if all(dialect) and rng.random() < 0.5:
        runs = [run for run in runs if run[0] != "?"]
    table = [[*(str(cell(a, b, start)) for _, cell in kinds), name] for name, a, b in runs]
    table = [[*titles, "stage"]] * bool(titles) + table
    if rng.random() < 0.5:
        table = [[row[-1], *row[:-1]] for row in table]
    mark = rng.choice(",;\t")
    return [mark.join(row) for row in table]


def check(path, dialect, seed):
    """Whether the night was read. It fails if that gave another night."""
    rng = random.Random(f"{dialect} {seed}")
    runs = random_night(rng)
    start = datetime(2021, 6, 30, 23, 59, 50) - timedelta(0, rng.randrange(1800))
    lines = random_table(rng, runs, dialect, start)
    try:
        night = read_hypnogram(write_lines(path, lines))
    except InputError as error:
        assert re.search(CAUSES, str(error)), (error, lines)
        return False
    assert night.names == [name for name, a, b in runs for _ in range(a, b)], lines
    assert night.onset_s == 0, lines
    if dialect[0] in ("clock", "am", "date"):
        assert night.start.time() == start.time(), lines
    return True


@pytest.mark.parametrize("nights", [6, pytest.param(200, marks=pytest.mark.slow)])
def test_no_night_comes_back_different(tmp_path, nights):
    cases = list(itertools.product(DIALECTS, range(nights)))
    read = sum(check(tmp_path / "night.csv", *case) for case in cases)
    assert read > 0.9 * len(cases)


def test_gaps_between_all_rows_are_not_taken_for_the_offset_of_two_clocks(tmp_path):
    lines = ["stage;Onset (min);End time", "N1;0;23:47:11", "N1;6.5;23:48:11", "N2;7.5;23:49:11"]
    with pytest.raises(InputError, match="too few stages touch"):
        read_hypnogram(write_lines(tmp_path / "night.csv", lines))


def test_a_first_epoch_that_ends_just_after_midnight_is_whole(tmp_path):
    lines = ["End;stage", "00:00:14;W", "00:00:44;W", "00:01:14;N1", "00:01:44;N1", "00:02:14;N2"]
    night = read_hypnogram(write_lines(tmp_path / "night.csv", lines))
    assert night.names == ["W", "W", "N1", "N1", "N2"]
    assert f"{night.start:%H:%M:%S}" == "23:59:44"


def test_epoch_numbers_tell_that_an_open_time_is_the_end(tmp_path):
    lines = ["stage,Start epoch,time", "W,1,150", "W,18,570", "N2,20,600", "REM,21,690", "W,24,720"]
    night = read_hypnogram(write_lines(tmp_path / "night.csv", lines))
    assert night.names == ["W"] * 5 + ["?"] * 12 + ["W", "W", "N2", "REM", "REM", "REM", "W"]


def test_untitled_lengths_are_read_although_no_stages_touch(tmp_path):
    lines = ["23:41:19,90,N2", "23:43:19,30,N3", "23:44:19,30,N2"]
    night = read_hypnogram(write_lines(tmp_path / "night.csv", lines))
    assert night.names == ["N2", "N2", "N2", "?", "N3", "?", "N2"]
