"""Damaged files give a result or an `InputError` of one line, and nothing else."""

import random

import numpy as np
import pytest

from sleepjax.errors import InputError
from sleepjax.io import Hypnogram, read_hypnogram, read_recording, write_hypnogram
from tests import files
from tests.io.texts import NAMES, TEXTS

pytestmark = pytest.mark.filterwarnings(
    "ignore::sleepjax.errors.InputWarning", "error::RuntimeWarning"
)
PIECES = [
    b"9" * 8,
    b"9" * 400,
    b"-",
    b"0",
    b"1e99",
    b"nan",
    b"\0",
    b"\n",
    b",",
    b'"',
    b"\xff",
    b".",
]
ROUNDS = 60


def survives(path, read, rounds=ROUNDS):
    clean, rng = path.read_bytes(), random.Random(0)
    read(path)
    for _ in range(rounds):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) or 1)
            piece = rng.choice([*PIECES, rng.randbytes(2), b""])
            data[at : at + rng.choice([len(piece)] * 5 + [0, 7, len(data)])] = piece
        path.write_bytes(data)
        try:
            read(path)
        except InputError as error:
            assert "\n" not in str(error) and path.stem in str(error)


@pytest.mark.parametrize("kind", TEXTS)
def test_text(tmp_path, kind):
    survives(files.write_lines(tmp_path / "scored.txt", TEXTS[kind]), read_hypnogram, ROUNDS // 2)


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".txt"])
def test_our_own_files(tmp_path, suffix):
    path = tmp_path / f"scored{suffix}"
    write_hypnogram(path, Hypnogram(np.arange(5), np.eye(5), files.START, 10))
    survives(path, read_hypnogram, 3 * ROUNDS)


@pytest.mark.parametrize("bdf", [False, True])
def test_edf(tmp_path, bdf):
    signals = [files.Signal(values=files.eeg(3, 8), rate_hz=8)]
    path = files.write_edf(tmp_path / "night.edf", signals, onsets=[0, 1, 5], bdf=bdf)
    survives(path, read_recording, 4 * ROUNDS)


def test_xlsx(tmp_path):
    survives(files.write_xlsx(tmp_path / "scored.xlsx", enumerate(NAMES)), read_hypnogram)


def test_wfdb(tmp_path):
    notes = [(1, "## unknown"), (2, "W"), (7500, "2 LA")]
    header = files.write_wfdb(tmp_path / "slp", files.eeg(2, 250), notes)
    survives(header.with_suffix(".st"), read_hypnogram, ROUNDS // 2)
    survives(header, read_recording)
