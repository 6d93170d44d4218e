"""Several data sets in one run, copies of a night, and prepared copies without their files."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

import sleepjax
from sleepjax.config.loading import load_config
from sleepjax.config.mixtures import data_specs
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.datasets.prepared.fingerprints import fingerprint, known_marks, owner_of, sketch
from sleepjax.errors import InputError, InputWarning
from sleepjax.io.signals.epochs import cut_epochs
from sleepjax.pipeline.loader import read_batch
from sleepjax.pipeline.mixing import load_nights
from sleepjax.pipeline.sampling import make_sampler
from sleepjax.pipeline.splits import make_split
from tests.tiny import on_npz, tiny_config, tiny_flags, write_nights

pytestmark = pytest.mark.filterwarnings("ignore::sleepjax.errors.InputWarning")
NAMES = "abcd"


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Two data sets with the same names: 1 s at 100 Hz, and 3 s at 128 Hz."""
    home = tmp_path_factory.mktemp("mixed")
    write_nights(home / "short", dict.fromkeys(NAMES, 40))
    (home / "long").mkdir()
    for seed, name in enumerate(NAMES):
        rng = np.random.default_rng(seed)
        signal = rng.normal(0, 30, size=(20, 384)).astype(np.float32)
        np.savez(home / f"long/{name}.npz", x=signal, y=rng.integers(5, size=20), fs=128)
    sources = f"{home / 'short'},{home / 'long'}"
    return {"data.name": "npz+npz", "data.source": sources, "data.first_seconds": 0}


def test_each_data_set_is_split_and_scored_on_its_own(mixed, tmp_path, cli):
    flags = *tiny_flags(mixed | {"data.shares": "0.8,0.2"}), "--workdir", tmp_path / "cv"
    status, out, _ = cli("crossval", *flags, "--fold", 0)
    assert status == 0 and "npz-2 " in out
    assert json.loads((tmp_path / "cv/fold-0/split.json").read_text())["test"] == [
        "npz-2/a",
        "npz/a",
    ]
    pooled, model = (
        json.loads((tmp_path / "cv/evaluation/metrics.json").read_text()),
        sleepjax.load(tmp_path / "cv/fold-0"),
    )
    assert {k: v["epochs"] for k, v in pooled["datasets"].items()} == {"npz": 40, "npz-2": 20}
    model.export(tmp_path / "export")
    assert "mixed" not in (tmp_path / "export/model.json").read_text()
    again = sleepjax.evaluate(tmp_path / "export", source=mixed["data.source"])
    assert again["datasets"] == model.metrics["datasets"] == pooled["datasets"]


@pytest.mark.parametrize(("shares", "expected"), [("", 1 / 3), ("1,4", 0.8), ("1,0", 0)])
def test_shares_are_of_the_training_windows(mixed, shares, expected):
    config = tiny_config(mixed | {"data.shares": shares, "train.batch_size": 30})
    sampler = make_sampler(make_split(load_nights(config).nights, config).train, config)
    drawn = [sampler.nights[i].dataset for i, _ in sampler.batch(0)]
    assert drawn.count("npz-2") / len(drawn) == pytest.approx(expected)


def test_crops_and_padding_do_not_depend_on_the_processes(mixed):
    config = tiny_config(mixed | {"train.batch_size": 10})
    sampler = make_sampler(load_nights(config).nights, config)
    whole, halves = read_batch(sampler, 3), [read_batch(sampler, 3, k, 2, 8) for k in (0, 1)]
    assert whole["signal"].shape == (10, 4, 100, 1)
    for name, rows in whole.items():
        np.testing.assert_array_equal(np.concatenate([h[name] for h in halves])[:10], rows)
    assert not halves[1]["present"][2:].any() and (halves[1]["stages"][2:] == -1).all()


def test_each_data_set_has_its_own_fields():
    flags = {"data.source": ",b", "datasets.folder.channels": "C4-M1", "data.trim_margin_min": "5"}
    edf, folder = data_specs(load_config("resnet_se_lstm:sleep-edf-20+folder", flags)).values()
    assert (edf.source, edf.channels, edf.trim, edf.trim_margin_min) == (
        "",
        ("EEG Fpz-Cz",),
        "B",
        5,
    )
    assert (folder.source[-2:], folder.channels, folder.trim) == ("/b", ("C4-M1",), "")
    assert load_config("resnet_se_lstm:npz", {"data.source": "/a,b"}).data.source == "/a,b"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"data.source": "a"}, "a folder for each of npz, folder"),
        ({"data.shares": "1"}, "a share for each"),
        ({"data.shares": "1,-1"}, "must not be negative"),
        ({"datasets.folders.unit": "uV"}, "Did you mean 'datasets.folder.unit'"),
    ],
)
def test_a_wrong_mixture_is_named(flags, cause):
    with pytest.raises(InputError, match=cause):
        load_config("resnet_se_lstm:npz+folder", flags)


def test_a_night_is_known_at_another_gain_rate_resolution_and_trim():
    night, other = (simulate_night(seed, 2.0).recording for seed in (0, 1))
    known = known_marks([(fingerprint(sketch(cut_epochs(night))), "first")])
    signal = np.round(resample_poly(-3 * night.signal, 128, 100)[128 * 30 * 50 : -128 * 30 * 70])
    assert (
        owner_of(sketch(cut_epochs(replace(night, signal=signal, rate_hz=128))), known) == "first"
    )
    assert owner_of(sketch(cut_epochs(other)), known) is None


def test_a_copy_of_a_test_night_is_not_learned_from(tmp_path):
    source = write_nights(tmp_path, dict.fromkeys("abcde", 30))
    shutil.copy(source / "a.npz", source / "c.npz")
    config = tiny_config(on_npz(source))
    with pytest.warns(InputWarning, match="copies of the same night: c and a"):
        split = make_split(load_nights(config).nights, config).subjects()
    assert split == {"train": ["d"], "validation": ["b"], "test": ["a", "e"]}


def test_renamed_nights_leak_in_evaluate_and_through_init_from(tiny_run, tmp_path):
    """`tiny_run` was trained on the simulated subjects 2 and 3, and tested on 0."""
    for name, seed in {"x": 3, "y": 0, "z": 7}.items():
        night = simulate_night(seed, 0.5)
        rows = cut_epochs(night.recording).signal[5:, :100] * 2
        np.savez(tmp_path / f"{name}.npz", x=rows, y=night.stages[5:], fs=100)
    sleepjax.load(tiny_run).export(export := tmp_path.with_name("export"))
    with pytest.warns(InputWarning, match="nights of x: their scores leak"):
        assert sleepjax.evaluate(export, "npz", tmp_path)["leaky"]
    assert not sleepjax.evaluate(export, "npz", tmp_path, data={"subjects": ["y", "z"]})["leaky"]
    fields = {"train.init_from": str(export), "train.max_steps": 1, "split.folds": 3}
    assert sleepjax.train(tiny_config(on_npz(tmp_path) | fields), tmp_path / "run").metrics["leaky"]


def test_a_prepared_copy_trains_without_its_files(tmp_path):
    source = write_nights(tmp_path / "nights", dict.fromkeys(NAMES, 20))
    first = load_nights(tiny_config(on_npz(source)))
    copy = shutil.copytree(first.path, tmp_path / "cluster/copy")
    shutil.rmtree(source)
    fields = {"data.name": "prepared", "data.source": str(copy.parent), "train.max_steps": 1}
    model = sleepjax.train(tiny_config(fields), tmp_path / "run")
    assert (model.trained.info.data_fingerprint, model.metrics["epochs"]) == (first.fingerprint, 20)
    assert len(load_nights(tiny_config(fields | {"data.exclude_subjects": "b"})).nights) == 3
    with pytest.raises(InputError, match="add: --config.preprocessing.scaling=none"):
        load_nights(tiny_config(fields | {"preprocessing.scaling": "zscore"}))
