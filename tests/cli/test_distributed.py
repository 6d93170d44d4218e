"""How flags and a launcher's environment say which process this is."""

import argparse
import os
import socket

import pytest

from sleepjax.cli.distributed import add_process_arguments, cluster_settings
from sleepjax.cli.process import jax_process
from sleepjax.errors import InputError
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


@pytest.mark.parametrize(
    ("variables", "gpus"),
    [
        ("CUDA_VISIBLE_DEVICES=4,5", [1]),
        ("CUDA_VISIBLE_DEVICES=0,1,2,3,4,5,6,7", [4, 5, 6, 7]),
        ("CUDA_VISIBLE_DEVICES=GPU-8f2", [0]),
        ("CUDA_VISIBLE_DEVICES=0,1 SLURM_GPUS_PER_TASK=a100:2", [0, 1]),
        ("CUDA_VISIBLE_DEVICES=0,1 SLURM_TRES_PER_TASK=cpu=4,gres/gpu:a100=2", [0, 1]),
        ("CUDA_VISIBLE_DEVICES=0,1 SLURM_GPUS_PER_TASK=1", [1]),  # With --gpu-bind=none.
        ("CUDA_VISIBLE_DEVICES=0,1 JAX_LOCAL_DEVICE_IDS=0", None),
    ],
)
def test_the_two_tasks_of_a_node_use_all_of_its_gpus(parse, variables, gpus):
    environment = SLURM | {"SLURM_STEP_TASKS_PER_NODE": "1(x4),2(x2)", "SLURM_NODEID": "4"}
    environment |= dict(each.split("=", 1) for each in variables.split())
    assert cluster_settings(parse(environment))["local_device_ids"] == gpus


def test_gpus_that_tasks_cannot_share_equally_are_refused(parse):
    environment = OMPI | {"OMPI_COMM_WORLD_LOCAL_SIZE": "3", "CUDA_VISIBLE_DEVICES": "0,1,2,3"}
    with pytest.raises(InputError, match="3 tasks cannot share this host's 4 GPUs"):
        cluster_settings(parse(environment))


def test_the_hosts_of_a_tpu_slice_join_the_first(parse):
    found = cluster_settings(parse({"TPU_WORKER_HOSTNAMES": "a,b,c", "TPU_WORKER_ID": "2"}))
    wanted = {"coordinator_address": "a:8482", "num_processes": 3, "process_id": 2}
    assert found.items() >= (wanted | {"cluster_detection_method": "deactivate"}).items()
    assert cluster_settings(parse({"TPU_WORKER_HOSTNAMES": "a", "TPU_WORKER_ID": "0"})) is None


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
