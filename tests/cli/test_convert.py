import numpy as np
import pytest

from sleepjax.io import HYPNOGRAM_SUFFIXES, Hypnogram, read_hypnogram, write_hypnogram
from tests.files import START, write_edf, write_lines
from tests.io.texts import TEXTS


def timeline(night):
    return night.names, night.start, night.onset_s, night.lights_s


@pytest.mark.parametrize("first", HYPNOGRAM_SUFFIXES)
@pytest.mark.parametrize("second", HYPNOGRAM_SUFFIXES)
def test_the_start_the_gaps_and_the_lights_are_kept(cli, tmp_path, first, second):
    night = Hypnogram(np.array([-1, 0, 2, -1, -1, 4, -1]), None, START, 10, (40, 190))
    write_hypnogram(source := tmp_path / f"a{first}", night)
    assert cli("convert", source, target := tmp_path / f"b{second}") == (0, f"{target}\n", "")
    assert timeline(read_hypnogram(target)) == timeline(night)


@pytest.mark.parametrize("kind", TEXTS)
def test_every_format_that_we_read(cli, tmp_path, kind):
    source = write_lines(tmp_path / "a.txt", TEXTS[kind])
    for suffix in HYPNOGRAM_SUFFIXES:
        assert cli("convert", source, target := tmp_path / f"b{suffix}")[0] == 0
        assert timeline(read_hypnogram(target)) == timeline(read_hypnogram(source))


def test_digits_get_a_scheme_and_a_start(cli, tmp_path):
    command = "convert", write_lines(tmp_path / "a.txt", [0, 5]), tmp_path / "b.edf"
    assert "--scheme" in cli(*command)[2] and not command[2].exists()
    cli(*command, "--scheme", "isruc", "--start", START.isoformat())
    assert timeline(read_hypnogram(command[2]))[:2] == (["W", "REM"], START)


def test_nothing_of_the_users_is_replaced(cli, tmp_path):
    source, other = write_lines(tmp_path / "a.txt", "WW"), write_lines(tmp_path / "b.txt", "R")
    recording = write_edf(tmp_path / "night.edf")
    before = [path.read_bytes() for path in (source, other, recording)]
    for args in ([other], [source, "--overwrite"], [recording, "--overwrite"]):
        assert cli("convert", source, *args)[0] == 2
    assert [path.read_bytes() for path in (source, other, recording)] == before
