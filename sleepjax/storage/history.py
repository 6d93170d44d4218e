"""The log of a run: `history.jsonl`, and the same figures as TensorBoard events."""

import json
from pathlib import Path
from typing import Any

from sleepjax.io.atomic import naming, write_text

_NAME = "history.jsonl"


def read_history(workdir: Path) -> list[dict[str, Any]]:
    """The logged steps, without a last line that a kill cut short."""
    path, rows = workdir / _NAME, []
    for line in path.read_bytes().splitlines() if path.exists() else ():
        try:
            rows.append(json.loads(line))
        except ValueError:
            continue
    return rows


class HistoryWriter:
    """Appends to the log, after dropping the steps that a resumed run will take again."""

    def __init__(self, workdir: Path, resumed_step: int) -> None:
        from tensorboardX.record_writer import RecordWriter

        self._workdir = workdir
        rows = [row for row in read_history(workdir) if row["step"] <= resumed_step]
        write_text(workdir / _NAME, "".join(json.dumps(row) + "\n" for row in rows))
        self._lines = (workdir / _NAME).open("a", encoding="utf-8")
        # The events are written afresh, and without a thread that could hang on a full disk.
        (workdir / "tensorboard").mkdir(exist_ok=True)
        self._events = RecordWriter(str(workdir.resolve() / "tensorboard/events.out.tfevents.0"))
        with naming(workdir):
            for row in rows:
                self._write_event(row)

    def append(self, row: dict[str, Any]) -> None:
        """Logs one step, and flushes."""
        with naming(self._workdir):
            self._lines.write(json.dumps(row) + "\n")
            self._lines.flush()
            self._write_event(row)
            self._events.flush()

    def close(self) -> None:
        """Closes both files."""
        with naming(self._workdir), self._lines:
            self._events.close()

    def _write_event(self, row: dict[str, Any]) -> None:
        from tensorboardX.proto.event_pb2 import Event

        event = Event(step=row["step"], wall_time=row["elapsed_s"])
        for name, value in row.items():
            if name != "step" and value is not None:
                event.summary.value.add(tag=name, simple_value=value)
        self._events.write(event.SerializeToString())
