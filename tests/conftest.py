import os
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import settings

from sleepjax.cli import main
from tests.tiny import tiny_flags

# Tiny models spend their time compiling, and the commands must leave this process as it is.
_QUICK = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
if version("jaxlib").startswith("0.10."):  # Later versions lack this flag.
    _QUICK += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", _QUICK)
os.environ.setdefault("SLEEPJAX_TUNE", "0")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_data_dir(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFDS_DATA_DIR", str(tmp_path_factory.mktemp("tfds")))
        yield


@pytest.fixture(autouse=True)
def _no_real_mirrors(monkeypatch):
    monkeypatch.setattr("sleepjax.datasets.cohorts.downloads._MIRRORS", ())
    monkeypatch.setattr("sleepjax.datasets.cohorts.downloads._PAUSES_S", (0, 0, 0))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real nights (`data/`) and sample files (`samples/`)."""
    folder = os.environ.get("SLEEPJAX_TEST_DATA")
    if not folder:
        pytest.skip("SLEEPJAX_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory, _private_data_dir):
    """A finished run folder. Copy it before changing it."""
    workdir = tmp_path_factory.mktemp("tiny") / "run"
    assert main(["train", *tiny_flags(), "--workdir", str(workdir)]) == 0
    return workdir


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and returns its exit status, stdout and stderr."""

    def run(*args):
        capsys.readouterr()
        status = main([str(arg) for arg in args])
        return status, *capsys.readouterr()

    return run
