"""A short run of `tests.fuzz`."""

import itertools
import sys

import numpy as np
import pytest

from sleepjax.io.limits import parsing
from tests import fuzz


@pytest.mark.parametrize("parser", fuzz.PARSERS)
def test_damaged_files_are_read_or_refused(tmp_path, parser):
    rounds = 1000 if parser == "tables" else 200
    assert {*fuzz.fuzz(parser, rounds, 0, tmp_path)} == {"read", "refused"}


def test_a_crash_a_hang_and_greed_would_be_noticed(tmp_path, monkeypatch):
    def greedy(path):
        with parsing(path.name, "EDF"):
            np.empty(2 * fuzz.MAX_BYTES, np.uint8)

    assert "ZeroDivisionError" in fuzz.outcome(tmp_path, lambda path: 1 / 0)
    assert sys.platform != "linux" or "allocate" in fuzz.outcome(tmp_path, greedy)
    monkeypatch.setattr(fuzz, "MAX_SECONDS", 0.05)
    assert "TooSlow" in fuzz.outcome(tmp_path, lambda path: all(n >= 0 for n in itertools.count()))
