import pytest

from sleepjax.experiments import checkup
from tests.training.children import Child, pair


def quickly():
    checkup._TIMED_S = 0.01
    checkup._ON_A_CPU |= {"model.width": 0.125, "data.first_seconds": 1}


def with_a_faulty_exchange():
    quickly()
    train = checkup._train

    def spoilt(config, first, rows, mesh):
        return train(config, first, rows | {"stages": (rows["stages"] + mesh.size) % 5}, mesh)

    checkup._train = spoilt


def test_two_devices_pass_and_leave_nothing(tmp_path):
    child = Child(["doctor", "--workdir", tmp_path], 2, quickly).finish()
    found = dict(line.split(maxsplit=1) for line in child.out.splitlines())
    assert child.status == 0 and found["devices"] == "2 × cpu", child.err
    assert all(found[name].startswith("ok") for name in ("data", "steps", "checkpoint"))
    assert "epochs/s" in found["speed"] and "ideal 2" in found["scaling"]
    assert not list(tmp_path.iterdir())


def test_a_folder_that_is_not_there_is_refused(cli, tmp_path):
    status, _, err = cli("doctor", "--workdir", tmp_path / "none")
    assert status == 2 and "not a folder" in err


@pytest.mark.slow
@pytest.mark.parametrize(("setup", "status"), [(quickly, 0), (with_a_faulty_exchange, 1)])
def test_two_processes_pass_unless_their_losses_differ_from_one_devices(setup, status, tmp_path):
    first, second = pair(["doctor", "--workdir", tmp_path], setups=(setup, setup))
    assert [first.finish().status, second.finish().status] == [status] * 2, first.err
    assert "in 2 processes" in first.out and "devices" not in second.out
    assert len(first.errors + second.errors) == status == first.err.count("Do not train so")
    assert not list(tmp_path.iterdir())
