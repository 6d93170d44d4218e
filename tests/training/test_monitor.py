from contextlib import ExitStack
from types import SimpleNamespace

from sleepjax.storage.history import read_history
from sleepjax.training import monitor
from tests.tiny import tiny_config


def test_training_time_leaves_out_the_step_that_compiles(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=1000, monotonic=lambda: clock.now)
    monkeypatch.setattr(monitor, "time", clock)
    with ExitStack() as stack:
        resumed = monitor.Monitor(tiny_config(), tmp_path, range(4, 7), 8.0, stack)
        for step, seconds in (5, 60), (6, 2), (7, 2):
            clock.now += seconds
            resumed.report({"step": step, "loss": 1.0}, logged=True)
    assert [row["elapsed_s"] for row in read_history(tmp_path)] == [8, 10, 12]
