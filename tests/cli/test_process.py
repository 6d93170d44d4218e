"""What the command sets for its process, and where it can run."""

import os
import subprocess
import sys

import pytest

from sleepjax.cli.compile_cache import trim
from tests.files import Signal, eeg, write_edf
from tests.tiny import tiny_flags

# A process that has used JAX first, as `--import` may, and then compiles twice.
CACHED = """
import pathlib, jax
jax.jit(jax.lax.cos)(1.0)
from sleepjax.cli.process import tune_for_scoring
tune_for_scoring()
hits = []
jax.monitoring.register_event_listener(lambda name, **_: hits.append(name.endswith("cache_hits")))
for start in range(5):
    jax.clear_caches()
    hits.clear()
    jax.jit(jax.lax.sin)(1.0)
    print(sum(hits), end="")
    if start == 1:
        (entry,) = pathlib.Path(jax.config.jax_compilation_cache_dir).iterdir()
        entry.write_bytes(entry.read_bytes()[:50])
"""


def test_compiled_code_is_kept_and_a_damaged_entry_is_replaced_in_silence(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "SLEEPJAX_"))}
    environment["XDG_CACHE_HOME"] = str(tmp_path)
    done = subprocess.run([sys.executable, "-c", CACHED], env=environment, capture_output=True)
    assert done.stdout == b"01011" and b"Warning" not in done.stderr


def test_the_cache_keeps_what_was_used_last(tmp_path):
    for name, (read, written) in {"a": (9, 1), "b": (2, 2), "c": (3, 3)}.items():
        (tmp_path / f"{name}-cache").write_bytes(bytes(10))
        os.utime(tmp_path / f"{name}-cache", (read, written))
    trim(tmp_path, 25)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a-cache", "c-cache"]


def test_only_a_run_takes_a_gpus_memory_in_advance(cli, monkeypatch):
    monkeypatch.setattr(os, "environ", {"SLEEPJAX_TUNE": "0"})
    cli("train", "--config", "none", "--workdir", "none")
    assert "XLA_PYTHON_CLIENT_PREALLOCATE" not in os.environ
    assert "no_module" in cli("predict", "none.edf", "--import", "no_module")[2]
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


@pytest.mark.parametrize(
    "words",
    [
        "train --workdir gs://bucket/a",
        "crossval --workdir gs://bucket/a",
        "sweep weights --workdir gs://bucket/a",
        "export bundled --output gs://bucket/a",
        "export gs://bucket/a --output a",
        "evaluate bundled --dataset synthetic --output gs://bucket/a",
        "prepare npz --source gs://bucket/a",
        "prepare synthetic",
    ],
)
def test_an_address_is_refused_and_makes_no_folder(words, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "gs:" not in words:
        monkeypatch.setenv("TFDS_DATA_DIR", "gs://bucket/a")
    status, _, err = cli(*words.split(), *(tiny_flags() if "workdir" in words else ()))
    assert status == 2 and "'gs://bucket/a' is an address" in err and "Mount" in err
    assert not list(tmp_path.iterdir())


WINDOWS = """
import sys
for name in "array_record uvloop fcntl resource termios tty pty pwd grp".split():
    sys.modules[name] = None
from sleepjax.cli import main
print([main(words.split()) for words in sys.argv[1:]])
"""


def test_without_what_windows_lacks_scoring_works_and_training_says_why_not(tiny_run, tmp_path):
    write_edf(tmp_path / "a.edf", [Signal("C4-M1", eeg(seed=1))])
    works = [
        "predict a.edf --report --output a.csv",
        "stats a.csv",
        "inspect a.edf",
        f"export {tiny_run} --output model",
    ]
    refused = ["prepare synthetic", "train --config cnn_lstm:synthetic --workdir run"]
    command = [sys.executable, "-c", WINDOWS, *works, *refused]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.endswith("[0, 0, 0, 0, 2, 2]\n"), done.stderr
    assert done.stderr.count("which Windows lacks") == 2 and not (tmp_path / "run").exists()
