import hashlib
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import requests

from sleepjax.config.data import DataSpec
from sleepjax.datasets.cohorts import downloads, list_nights
from sleepjax.errors import InputError, InputWarning
from tests.datasets.miniatures import MINIATURES, STAGES

_ONE_NIGHT = DataSpec("sleep-edf-20", subjects=("01",))
_PSG = "sleep-cassette/SC4011E0-PSG.edf"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        _, mirror, _, _, name = self.path.split("/", 4)
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.asked.append((mirror, name, start))
        faults = server.faults.get(name) or server.faults.get(mirror) or [None]
        fault, body = faults.pop(0), server.files[name]
        if isinstance(fault, threading.Barrier):
            fault.wait(10)
        if isinstance(fault, int):
            self.send_response(429)
            self.send_header("Retry-After", str(fault))
            return self.end_headers()
        if fault == "missing" or start >= len(body):
            return self.send_error(404 if fault else 416)
        start = 0 if fault == "no ranges" else start
        body = b"<html>Please log in</html>" if fault == "wrong" else body[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: 2**16] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path, miniature):
    """Two mirrors on loopback. `faults` lists, by file or mirror, what the next answers do."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:

        def publish(name):
            folder = Path(miniature(name))
            files = {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*.*")}
            sums = "".join(f"{hashlib.sha256(data).hexdigest()} {n}\n" for n, data in files.items())
            server.files = files | {"SHA256SUMS.txt": sums.encode()}

        server.publish, server.asked, server.faults = publish, [], {}
        publish("sleep-edf-20")
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(downloads, "_MIRRORS", (f"{url}/s3", f"{url}/home"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def _asked_for(server, name):
    return [(mirror, start) for mirror, asked, start in server.asked if asked == name]


@pytest.mark.filterwarnings("ignore:ucddb.*uncalibrated")
@pytest.mark.parametrize("name", ["sleep-edf-20", "sleep-edf-telemetry", "ucddb", "slpdb", "hmc"])
def test_an_open_cohort_is_downloaded_once_from_the_first_mirror(name, server):
    server.publish(name)
    for _ in range(2):
        nights = list_nights(DataSpec(name))
    assert [night.subject for night in nights] == MINIATURES[name][1]
    assert nights[0].read()[1].tolist() == STAGES
    assert len(server.asked) == 1 + sum(len(night.files) for night in nights)
    assert {mirror for mirror, _, _ in server.asked} == {"s3"}


def test_only_the_chosen_subjects_are_fetched_and_several_files_at_once(server):
    together = threading.Barrier(2)
    server.faults = {_PSG: [together], "sleep-cassette/SC4011EH-Hypnogram.edf": [together]}
    list_nights(_ONE_NIGHT)
    assert len(server.asked) == 3 and not together.broken


@pytest.mark.parametrize(
    ("faults", "asked"),
    [
        (["missing"], [("s3", 0), ("home", 0)]),
        (["wrong", "missing"], [("s3", 0), ("home", 0), ("s3", 0)]),
        (["cut", "cut"], [("s3", 0), ("home", 2**16), ("s3", 2**17)]),
        (["cut", "no ranges"], [("s3", 0), ("home", 2**16)]),
    ],
)
def test_a_failed_transfer_is_retried_from_where_it_stopped(faults, asked, server):
    server.faults = {_PSG: list(faults)}
    assert list_nights(_ONE_NIGHT)[0].files[0].read_bytes() == server.files[_PSG]
    assert _asked_for(server, _PSG) == asked


def test_a_download_goes_on_for_as_long_as_bytes_arrive(server):
    server.files[_PSG] = body = bytes(range(256)) * 2**8 * 20
    server.files["SHA256SUMS.txt"] = f"{hashlib.sha256(body).hexdigest()} {_PSG}".encode()
    server.faults = {_PSG: ["cut", "missing"] * 19, "SHA256SUMS.txt": ["missing"] * 4}
    (path,) = downloads.published_files("set/1")
    downloads.download("set/1", [path])
    assert path.read_bytes() == body


def test_a_server_that_asks_for_a_pause_gets_it(server):
    server.faults, began = {"SHA256SUMS.txt": [1, 1]}, time.monotonic()
    assert downloads.published_files("set/1") and time.monotonic() - began >= 1
    server.faults = {"SHA256SUMS.txt": [3600, 3600]}
    with pytest.raises(InputError, match="429, and asks to wait 3600 s"):
        downloads.published_files("set/2")


def test_the_next_run_continues_an_interrupted_one(server):
    server.faults = {_PSG: ["cut"] + ["missing"] * 7}
    with pytest.raises(InputError, match="SC4011E0-PSG.edf .*404.*again to continue"):
        list_nights(_ONE_NIGHT)
    server.asked.clear()
    psg = list_nights(_ONE_NIGHT)[0].files[0]
    assert server.asked == [("s3", _PSG, 2**16)]
    psg.rename(f"{psg}.part")  # Stopped between the last byte and the renaming.
    list_nights(_ONE_NIGHT)
    assert server.asked[1:] == [("s3", _PSG, psg.stat().st_size)]


def test_a_file_that_fails_its_checksum_is_not_kept(server, tmp_path):
    server.files[_PSG] = server.files[_PSG][:-1] + b"?"
    with pytest.raises(InputError, match="SC4011E0-PSG.edf .*checksum"):
        list_nights(_ONE_NIGHT)
    assert not list(tmp_path.rglob("*PSG*"))


def test_a_login_page_is_not_taken_for_the_checksums(server):
    server.faults = {"SHA256SUMS.txt": ["wrong"] * 6}
    with pytest.raises(InputError, match="not a list of checksums"):
        list_nights(_ONE_NIGHT)
    assert len(list_nights(_ONE_NIGHT)) == 1


def test_listed_files_stay_inside_the_folder(server):
    names = ("../a.edf", "/b.edf", "c/../../d.edf", "e/f.edf")
    server.files["SHA256SUMS.txt"] = "".join(f"{'0' * 64} {name}\n" for name in names).encode()
    assert [path.name for path in downloads.published_files("set/1")] == ["f.edf"]


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (requests.ConnectionError, "no connection"),
        (requests.exceptions.SSLError, "REQUESTS_CA_BUNDLE"),
        (requests.exceptions.ProxyError, "HTTPS_PROXY"),
        (requests.ConnectTimeout, "does not answer in time"),
    ],
)
def test_without_a_network_the_cause_and_source_are_named(error, cause, server, monkeypatch, cli):
    def offline(url, **_):
        raise error

    monkeypatch.setattr(requests, "get", offline)
    status, _, err = cli("prepare", "sleep-edf-20")
    assert (status, err.count("\n"), err.count(cause)) == (2, 1, 1) and "--source" in err


@pytest.mark.parametrize(
    ("name", "nights", "people"),
    [("sleep-edf-20", 39, 20), ("sleep-edf-78", 153, 78), ("sleep-edf-telemetry", 44, 22)],
)
def test_the_real_list_of_sleep_edf(name, nights, people, server, real_data, monkeypatch):
    server.files["SHA256SUMS.txt"] = (real_data / "samples/sleep-edf/SHA256SUMS.txt").read_bytes()
    monkeypatch.setattr(downloads, "download", lambda *_: None)
    listed = list_nights(DataSpec(name))
    assert (len(listed), len({night.subject for night in listed})) == (nights, people)
    assert {len(night.files) for night in listed} == {2}


def test_the_manuals_recipe_makes_five_second_nights(server, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs/data.md").read_text(encoding="utf-8")
    recipe = manual.split("### The 5-second nights")[1].split("```")[1].removeprefix("py")
    monkeypatch.chdir(tmp_path)
    with pytest.warns(InputWarning, match="data set lacks"):
        exec(recipe, {})
    with pytest.warns(InputWarning, match="hold 5 s"):
        nights = list_nights(DataSpec("npz", "nights"))
    epochs, stages = nights[0].read()
    assert [night.subject for night in nights] == ["00", "00", "01"]
    assert (epochs.channels, stages.tolist()) == (("EEG Fpz-Cz",), STAGES)
