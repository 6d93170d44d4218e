"""How flags and a launcher's environment say which process this is."""

import argparse
import os
import socket

import pytest

from sleepjax.cli.distributed import add_process_arguments, cluster_settings
from sleepjax.cli.process import jax_process
from tests.tiny import tiny_config, tiny_flags

SLURM = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "5", "SLURM_LOCALID": "1"}
OMPI = {
    f"OMPI_COMM_WORLD_{name}": value
    for name, value in {"SIZE": "8", "RANK": "5", "LOCAL_RANK": "1"}.items()
}


@pytest.fixture
def parse(monkeypatch):
    def run(environment, *flags):
        monkeypatch.setattr(os, "environ", dict(environment))
        parser = argparse.ArgumentParser()
        add_process_arguments(parser)
        return parser.parse_args(flags)

    return run


@pytest.mark.parametrize(
    "environment",
    [{}, {"SLURM_NTASKS": "8"}, {"SLURM_STEP_NUM_TASKS": "1"}, {"SLEEPJAX_PROCESSES": "1"}],
)
def test_a_process_runs_alone_unless_it_was_started_with_others(parse, environment):
    assert cluster_settings(parse(environment)) is None


@pytest.mark.parametrize(("environment", "launcher"), [(SLURM, "slurm"), (OMPI, "ompi")])
def test_a_launcher_gives_the_rank_and_the_gpu(parse, environment, launcher):
    wanted = {"num_processes": 8, "process_id": 5, "local_device_ids": [1]}
    found = cluster_settings(parse(environment))
    assert found.items() >= (wanted | {"cluster_detection_method": launcher}).items()
    found = cluster_settings(parse(environment, "--coordinator", "127.0.0.1:1234"))
    assert found.items() >= (wanted | {"coordinator_bind_address": "127.0.0.1:1234"}).items()


def test_flags_come_before_variables_and_those_before_a_launcher(parse):
    variables = {"COORDINATOR": "127.0.0.1:1234", "PROCESSES": "2", "PROCESS_ID": "0"}
    environment = SLURM | {f"SLEEPJAX_{name}": value for name, value in variables.items()}
    found = cluster_settings(parse(environment, "--process-id", "1"))
    assert (found["num_processes"], found["process_id"], found["local_device_ids"]) == (2, 1, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--processes 2", "go together"),
        ("--coordinator 127.0.0.1:1234 --processes 2 --process-id 2", "--process-id is 2"),
        ("--coordinator 127.0.0.1 --processes 2 --process-id 0", "must be HOST:PORT"),
        ("--coordinator 127.0.0.1:99999 --processes 2 --process-id 0", "must be HOST:PORT"),
        ("--coordinator 127.0.0.1:{taken} --processes 2 --process-id 0", "cannot listen on"),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, flags, message):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = flags.format(taken=taken.getsockname()[1]).split()
        status, _, err = cli("train", *tiny_flags(), "--workdir", tmp_path, *flags)
    assert status == 2 and message in err


def test_deterministic_kernels_are_added_to_the_users_flags(parse):
    args = parse({"XLA_FLAGS": "--mine", "SLEEPJAX_TUNE": "0"})
    with jax_process(args, tiny_config({"train.deterministic": True})):
        assert os.environ["XLA_FLAGS"].split() == ["--mine", "--xla_gpu_deterministic_ops=true"]
