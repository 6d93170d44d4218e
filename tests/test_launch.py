"""The scripts in launch/, with local stand-ins for sleepjax, ssh and Slurm's commands."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.tiny import tiny_flags

LAUNCH = Path(__file__).parents[1] / "launch"
ODD_WORDS = ["two words", "it's", '"$HOME"', "*", "", "a\nb", "back\\slash", "a&b"]
STAND_INS = {
    # It notes how it was started, and then does what its last argument says.
    "sleepjax": f"""#!{sys.executable} -S
import json, os, signal, sys, time
me = os.environ.get("SLEEPJAX_PROCESS_ID", "0")
def save(*_):
    time.sleep(0.2)
    os.mkdir("saved-" + me)
    sys.exit(143)
signal.signal(signal.SIGTERM, save)
with open("draft-" + me, "w") as file:
    json.dump(dict(os.environ, args=sys.argv[1:], pid=os.getpid()), file)
os.rename("draft-" + me, "started-" + me)
if sys.argv[-1] == "fail" and me == "1":
    while not os.path.exists("started-0"):
        time.sleep(0.01)
    sys.exit(7)
if sys.argv[-1] in ("fail", "wait"):
    time.sleep(120)
""",
    # As ssh does, it starts elsewhere, without our environment, and passes on no signal.
    "ssh": """#!/bin/sh
while [ "$1" = -o ]; do shift 2; done
echo "$1" >> hosts
cd / && env -i PATH=/usr/bin:/bin sh -c "$2"
""",
    "srun": '#!/bin/sh\nshift\necho $$ > step\nexec "$@"\n',
    "scancel": '#!/bin/sh\necho "$@" > cancelled\nkill "$(cat step)"\n',
    "scontrol": '#!/bin/sh\necho "$@" > requeued\n',
}
SLURM = {"SLURM_JOB_ID": "12", "SLURM_ARRAY_JOB_ID": "10", "SLURM_ARRAY_TASK_ID": "3"}
SLURM |= {"SLURM_CPUS_PER_TASK": "6"}
PAIRS = [("local.sh", "2"), ("hosts.sh", "me@first,second")]


@pytest.fixture
def here(tmp_path):
    (folder := tmp_path / "it's here").mkdir()
    return folder


@pytest.fixture
def launch(tmp_path, here):
    (tmp_path / "bin").mkdir()
    for name, text in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(text)
        (tmp_path / "bin" / name).chmod(0o755)

    def start(script, *args):
        environment = SLURM | {"PATH": f"{tmp_path}/bin:/usr/bin:/bin", "TFDS_DATA_DIR": "a b"}
        environment["PATH"] += f":{Path(sys.executable).resolve().parent}"
        return subprocess.Popen([LAUNCH / script, *args], cwd=here, env=environment)

    return start


def wait_for(path):
    deadline = time.monotonic() + 60
    while not path.exists():
        assert time.monotonic() < deadline, f"no {path.name}"
        time.sleep(0.01)
    return path


def started(here, count=2):
    return [json.loads(wait_for(here / f"started-{k}").read_text()) for k in range(count)]


@pytest.mark.parametrize(("script", "where"), PAIRS)
def test_each_process_gets_its_place_and_the_very_arguments(launch, here, script, where):
    assert launch(script, where, *ODD_WORDS).wait(60) == 0
    first, second = started(here)
    host = "127.0.0.1:" if script == "local.sh" else "first:"
    assert first["SLEEPJAX_COORDINATOR"] == second["SLEEPJAX_COORDINATOR"]
    assert first["SLEEPJAX_COORDINATOR"].startswith(host)
    assert first["args"] == second["args"] == ODD_WORDS
    assert (second["SLEEPJAX_PROCESSES"], second["TFDS_DATA_DIR"]) == ("2", "a b")
    if script == "hosts.sh":
        assert sorted((here / "hosts").read_text().split()) == where.split(",")


@pytest.mark.parametrize(("script", "where"), PAIRS)
def test_one_failure_stops_all(launch, here, script, where):
    assert launch(script, where, "fail").wait(60) == 7
    assert (here / "saved-0").exists()


@pytest.mark.parametrize(("script", "where"), PAIRS)
def test_a_signal_reaches_every_process_and_waits_for_its_save(launch, here, script, where):
    process = launch(script, where, "wait")
    started(here)
    process.terminate()
    assert process.wait(60) == 143
    assert len(list(here.glob("saved-*"))) == 2


def test_the_hosts_stop_when_their_launcher_is_killed(launch, here):
    process = launch(*PAIRS[1], "wait")
    started(here)
    process.kill()
    assert process.wait(60) and wait_for(here / "saved-0") and wait_for(here / "saved-1")


@pytest.mark.parametrize(
    "words", ["local.sh", "local.sh 0 x", "local.sh train x", "local.sh 2", "hosts.sh a,,b x"]
)
def test_wrong_use_starts_nothing(launch, here, capfd, words):
    assert launch(*words.split()).wait(60) == 2
    assert capfd.readouterr().err.startswith("error: usage:") and not list(here.iterdir())


@pytest.mark.parametrize(("script", "job"), [("job.sbatch", "12"), ("folds.sbatch", "10_3")])
def test_a_job_saves_and_requeues_only_when_its_time_is_up(launch, here, script, job):
    assert launch(script, *ODD_WORDS).wait(60) == 0 and not (here / "requeued").exists()
    fold = ["crossval", "--fold", "3"] if script == "folds.sbatch" else []
    assert started(here, 1)[0]["args"] == [*fold, *ODD_WORDS]
    assert fold or started(here, 1)[0]["SRUN_CPUS_PER_TASK"] == "6"
    (here / "started-0").unlink()
    process = launch(script, "wait")
    started(here, 1)
    process.send_signal(signal.SIGUSR1)
    assert process.wait(60) == 143 and (here / "saved-0").exists()
    assert (here / "requeued").read_text() == f"requeue {job}\n"


def test_real_processes_start_from_a_clone_and_print_a_shared_error_once(tmp_path):
    shutil.copytree(LAUNCH, tmp_path / "clone/launch")
    (tmp_path / "clone/.venv").mkdir()
    (tmp_path / "clone/.venv/bin").symlink_to(Path(sys.executable).parent)
    flags = [*tiny_flags({"train.batch_size": 0}), "--workdir", "run"]
    done = subprocess.run(
        ["clone/launch/local.sh", "2", "train", *flags],
        cwd=tmp_path,
        env=os.environ | {"PATH": "/usr/bin:/bin", "JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 2 and done.stderr.count("error: train.batch_size is 0") == 1
