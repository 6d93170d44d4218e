import csv
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from sleepjax.config.data import DataSpec
from sleepjax.config.loading import load_config
from sleepjax.datasets.cohorts import COHORTS, list_nights, published_counts
from sleepjax.datasets.cohorts.layouts import Layout
from sleepjax.datasets.labelled import Reader
from sleepjax.errors import InputError, InputWarning
from sleepjax.io import read_hypnogram
from tests.datasets import miniatures
from tests.datasets.miniatures import EEG_HZ, EOG_HZ, MINIATURES, SECOND_EEG_HZ, STAGES, pitches
from tests.files import Signal, write_edf, write_xlsx

pytestmark = pytest.mark.filterwarnings("ignore:ucddb.*uncalibrated")


def test_a_new_layout_never_takes_nights_for_people_in_silence(tmp_path):
    for name in ("a_1.edf", "a_2.edf", "b_1.edf"):
        (tmp_path / name).touch()

    def people(night, **fields):
        layout = Layout(rf"(?P<night>{night})\.edf", (), Reader({}), "")
        return sorted(n.subject for n in layout.nights(DataSpec("lab", str(tmp_path), **fields)))

    assert people(r"(?P<subject>.)_.") == people("._.", subject_pattern="^.") == ["a", "a", "b"]
    with pytest.warns(InputWarning, match="do not say whose they are"):
        assert len(set(people("._."))) == 3


def test_every_cohort_of_files_has_a_miniature():
    assert set(COHORTS) == {"synthetic", *MINIATURES}


@pytest.mark.parametrize("name", MINIATURES)
def test_a_miniature_gives_its_people_stages_and_usual_channels(name, miniature):
    if name != "ucddb":  # Its files have no unit.
        warnings.simplefilter("error", InputWarning)
    channels = ("EEG",) if name == "slpdb" else ("EOG", "EEG")
    nights = list_nights(DataSpec(name, miniature(name), channels))
    assert [night.subject for night in nights] == MINIATURES[name][1]
    read = [night.read() for night in nights]
    for epochs, stages in read:
        assert stages.tolist() == STAGES
        assert pitches(epochs) == [EOG_HZ, EEG_HZ][-len(channels) :]
        assert epochs.onset_s == (30 if name == "sleep-edf-telemetry" else 0)
        assert epochs.calibrated == (name != "ucddb")
        assert epochs.signal.std() == pytest.approx(29 if epochs.calibrated else 29 / 250, rel=0.05)
    assert len({(epochs.signal.shape, epochs.channels) for epochs, _ in read}) == 1


@pytest.mark.parametrize(
    ("name", "channels", "rate_hz"),
    [
        ("sleep-edf-20", ("Fpz-Cz", "Pz-Oz"), 100),
        ("shhs-1", ("C4-A1", "C3-A2"), 125),
        ("shhs-2", ("c4:m1", "EEG C3-M2"), 125),
        ("shhs-1", ("EEG", "EEG(sec)"), 125),
        ("ucddb", ("C3-A2", "C4-A1"), 128),
        ("isruc-1", ("C3-A2", "F3-A2"), 200),
        ("hmc", ("C4-A1", "F4-M1"), 256),
    ],
)
def test_channels_go_by_the_papers_names(name, channels, rate_hz, miniature):
    without = ("8",) if name == "isruc-1" else ()
    for night in list_nights(DataSpec(name, miniature(name), channels, exclude_subjects=without)):
        epochs, _ = night.read()
        assert (pitches(epochs), epochs.rate_hz) == ([EEG_HZ, SECOND_EEG_HZ], rate_hz)


def test_a_slow_first_channel_does_not_slow_the_others(miniature):
    epochs, _ = list_nights(DataSpec("ucddb", miniature("ucddb"), ("EOG", "EEG")))[0].read()
    assert (epochs.rate_hz, epochs.channels) == (128, ("Lefteye", "C3-A2"))


@pytest.mark.filterwarnings("ignore:.*subjects that the data set lacks")
@pytest.mark.parametrize(
    "config", [path.stem for path in sorted(Path(__file__).parents[3].glob("configs/[!_]*.py"))]
)
def test_every_config_finds_its_channels_in_every_cohort(config, miniature):
    for name in MINIATURES:
        overrides = {"data.source": miniature(name), "data.drop_last_epochs": 0}
        spec = load_config(f"{config}:{name}", overrides).data
        epochs, _ = list_nights(spec)[-1].read()
        assert not spec.channels or len(epochs.channels) == len(spec.channels)


def test_isruc_night_8_has_no_f3(miniature):
    (night,) = list_nights(DataSpec("isruc-1", miniature("isruc-1"), ("F3-A2",), subjects=("8",)))
    with pytest.raises(InputError, match="8.rec has no channel 'F3-A2'.*C3-A2"):
        night.read()


def test_isruc_has_two_scorers_in_text_or_spreadsheets(miniature, tmp_path):
    folder = shutil.copytree(Path(miniature("isruc-3"), "subgroupIII/2"), tmp_path / "2")
    second = DataSpec("isruc-3", str(tmp_path), scorer=2)
    assert list_nights(second)[0].read()[1].tolist() == [0, 1, 1, 2, 2, 3, 4, 4]
    (folder / "2_2.txt").unlink()
    rows = [(i + 1, name.replace("REM", "R"), 97) for i, name in enumerate(miniatures.NAMES)]
    write_xlsx(folder / "2_2.xlsx", [("Epoch", "Stage", "SpO2"), *rows])
    assert list_nights(second)[0].read()[1].tolist() == STAGES
    with pytest.raises(InputError, match="data.scorer is 3"):
        list_nights(DataSpec("isruc-3", str(tmp_path), scorer=3))


def test_one_isruc_subgroup_is_not_taken_for_another(miniature):
    with pytest.raises(InputError, match="no recording of isruc-1"):
        list_nights(DataSpec("isruc-1", f"{miniature('isruc-1')}/subgroupIII"))


@pytest.mark.parametrize(
    ("name", "hint"),
    [("shhs-2", "sleepdata.org.*shhs2-ID.edf"), ("isruc-2", "sleeptight.isr.uc.pt.*3/2/2.rec")],
)
def test_a_closed_cohort_says_where_to_get_it(name, hint, tmp_path):
    for source in ("", str(tmp_path), str(tmp_path / "nowhere")):
        with pytest.raises(InputError, match=hint):
            list_nights(DataSpec(name, source))


def test_unpaired_and_doubled_files_are_named(tmp_path):
    miniatures.ucddb(tmp_path)
    (tmp_path / "ucddb002.rec").unlink()
    (tmp_path / "ucddb003_stage.txt").unlink()
    with pytest.warns(InputWarning, match="ucddb002_stage.txt, have no recording"):
        unlabelled, _ = list_nights(DataSpec("ucddb", str(tmp_path)))
    with pytest.raises(InputError, match="ucddb003.rec has no hypnogram"):
        unlabelled.read()
    miniatures.ucddb(tmp_path)
    miniatures.ucddb(tmp_path / "copy")
    with pytest.raises(InputError, match="two nights are named 'ucddb002'"):
        list_nights(DataSpec("ucddb", str(tmp_path)))


def test_unknown_names_are_refused():
    with pytest.raises(InputError, match="Did you mean 'sleep-edf-20'"):
        list_nights(DataSpec("sleepedf-20"))
    with pytest.raises(InputError, match="data.trim 'D'"):
        list_nights(DataSpec(trim="D"))


def test_published_counts_are_those_of_the_same_cut():
    assert published_counts(DataSpec("sleep-edf-20")).total == 42_308
    assert published_counts(DataSpec("sleep-edf-78", trim="B")).total == 199_352
    assert published_counts(DataSpec("sleep-edf-20", trim_margin_min=10)) is None
    assert published_counts(DataSpec("isruc-3")) is None
    assert published_counts(DataSpec("isruc-3", drop_last_epochs=30, scorer=2)) is None
    for counts in (counts for cohort in COHORTS.values() for counts in cohort.published):
        assert not counts.stages or sum(counts.stages) == counts.total


def _slow_signal(path, label, seconds, **options):
    """A signal of one sample a second: real labels need only a recording of the right length."""
    write_edf(path, [Signal(label, miniatures.hum(0, 1, seconds), 1)], record_s=30, **options)


def _counts(spec):
    return {n.name: np.bincount(n.read()[1] + 1, minlength=6)[1:] for n in list_nights(spec)}


def _rows(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


@pytest.mark.filterwarnings("error:.*that both cover")  # Their padding is no cause for one.
def test_real_sleep_edf_hypnograms_give_the_published_counts(real_data, tmp_path):
    samples = real_data / "samples/sleep-edf"
    sizes = {Path(row["file"]).name[:6]: row for row in _rows(samples / "psg_sizes.tsv")}
    for path in samples.glob("sleep-cassette/*.edf"):
        shutil.copy(path, tmp_path)
        size = sizes[path.name[:6]]
        psg = tmp_path / Path(size["file"]).name
        _slow_signal(psg, "EEG Fpz-Cz", int(size["seconds"]), start=read_hypnogram(path).start)
    for rule, total in {"A": 42_308, "B": 44_220, "C": 43_141}.items():
        spec = DataSpec("sleep-edf-20", str(tmp_path), trim=rule)
        counts = sum(_counts(spec).values())
        assert (counts.sum(), tuple(counts)) == (total, published_counts(spec).stages)
    per_night = _counts(DataSpec("sleep-edf-78", str(tmp_path)))
    assert {name[:6]: counts.tolist() for name, counts in per_night.items()} == {
        row["night"]: [int(row[stage]) for stage in ("W", "N1", "N2", "N3", "REM")]
        for row in _rows(samples / "cassette_counts.tsv")
    }


@pytest.mark.filterwarnings("ignore:.*that both cover")
@pytest.mark.parametrize(("name", "labels"), [("ucddb", "*_stage.txt"), ("slpdb", "*.an")])
def test_real_labels_give_the_published_counts(name, labels, real_data, tmp_path):
    for path in (real_data / "samples" / name).glob(labels):
        shutil.copy(path, tmp_path)
        if name == "ucddb":
            _slow_signal(tmp_path / f"{path.name[:8]}.rec", "C3A2", 30 * 1000)
        else:
            header = f"{path.stem} 1 1 30000\n{path.stem}.dat 16 1000/mV 16 0 0 0 0 EEG (C3-O1)\n"
            (tmp_path / f"{path.stem}.hea").write_text(header)
            miniatures.hum(0, 1, 30_000).astype("<i2").tofile(tmp_path / f"{path.stem}.dat")
    spec = DataSpec(name, str(tmp_path))
    counts, published = _counts(spec), published_counts(spec)
    assert (len(counts), tuple(sum(counts.values()))) == (published.nights, published.stages)
