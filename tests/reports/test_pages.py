import base64
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from sleepjax.errors import InputError
from sleepjax.io import Hypnogram
from sleepjax.reports.pages.night_page import least_certain, longest_disagreements, night_report
from sleepjax.reports.pages.run_page import run_report
from sleepjax.reports.pages.sweep_page import sweep_report
from sleepjax.reports.table import Row
from sleepjax.reports.traces import packed_traces
from tests.reports.results import HISTORY, metrics_of, night, recorded

pytestmark = pytest.mark.filterwarnings("error")


def words(page):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S).split())


def unpacked(traces):
    codes = np.frombuffer(base64.b64decode(traces["codes"]), np.int8).reshape(-1, traces["samples"])
    return np.where(codes == -128, np.nan, codes * np.array(traces["peaks"])[:, None] / 127)


def test_cross_validation_states_its_marks_folds_and_worst_night_first():
    nights = [night(f"good{i}", f"a{i}") for i in range(4)] + [night("bad", "b", wrong=20)]
    fold = {"accuracy": 0.5, "macro_f1": 0.4, "kappa": 0.321}
    folds = {"folds": {"0": fold | {"epochs": 80}}, "missing_folds": [1, 3], "fold_mean": fold}
    metrics = metrics_of(nights, simulated=True, leaky=True, epoch_s=5.0, **folds)
    text = words(run_report("CV", metrics, nights, {"train": {"passes": 7}}, {"0": HISTORY}))
    for expected in (
        "CV (simulated, leaky, unfinished)",
        "Test scores simulated leaky",
        "Missing folds: 1, 3",
        "A split by subject.",
        "only 5 s",
        "Accuracy 90.0 % 62.1 to 100.0",
        "Mean 0.321",
        "train.passes 7",
    ):
        assert expected in text
    assert text.index("bad") < text.index("good")


def test_thousands_of_nights_are_listed_and_few_drawn():
    nights = [night(f"night{i}", f"s{i}", wrong=i % 30) for i in range(2000)]
    page = run_report("Big", metrics_of(nights), nights, {}, {})
    assert set(re.findall(r"night\d+", page)) == {night.name for night in nights}
    assert page.count('class="strip"') == 5 and len(page) < 1e6
    assert not re.search("simulated|leaky", words(page), re.I)


def test_a_run_without_tests_is_still_marked():
    text = words(run_report("Final", None, [], {"data": {"name": "synthetic"}}, {"": HISTORY}))
    assert "tests nobody" in text and "Training simulated" in text


def test_undefined_scores_make_pages():
    nights = [night("a", "a"), night("b", "b")]
    for blank in nights:
        blank.probabilities[:] = np.nan
    metrics = metrics_of(nights)
    text = words(run_report("Blank", metrics, nights, {}, {"run": []}))
    assert "Kappa –" in text and "80 labelled epochs" in text
    assert "b (not run)" in words(sweep_report("Blank", [Row("a", [metrics]), Row("b", [])], {}))


@pytest.mark.parametrize(("hours", "megabytes"), [(8, 5), (24, 9)])
def test_night_page_is_small(hours, megabytes):
    recording, scored, reference = recorded(120 * hours, rate_hz=100)
    rng = np.random.default_rng(0)  # Noise is what compresses worst.
    probabilities = rng.dirichlet(np.ones(5), size=120 * hours)
    recording = replace(recording, signal=rng.standard_normal(recording.signal.shape, np.float32))
    scored = Hypnogram(probabilities.argmax(axis=1), probabilities)
    assert len(night_report(recording, scored, reference).encode()) < megabytes * 1e6


def test_night_page_places_traces_and_reference_by_time():
    recording, scored, reference = recorded()
    late = replace(
        scored, stages=scored.stages[3:], probabilities=scored.probabilities[3:], onset_s=90
    )
    with pytest.warns(UserWarning, match="37 that overlap") as caught:
        page = night_report(recording, late, reference)
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert len(caught) == 1
    assert (data["times"][0], data["reference"][:2]) == ("23:51:30", ["W", "N1"])
    sine = 13 * np.sin(2 * np.pi * 10 * np.arange(3000) / 100)
    np.testing.assert_allclose(unpacked(data["traces"])[0, 10:-10], sine[10:-10], atol=0.1)


def test_one_flat_unscored_epoch_makes_a_page():
    recording, *_ = recorded(epochs=1)
    scored = Hypnogram(np.array([-1]), np.full((1, 5), np.nan))
    page = night_report(replace(recording, signal=0 * recording.signal), scored)
    assert "Total sleep time –" in words(page)


def test_night_page_needs_the_scored_recording():
    recording, scored, _ = recorded()
    with pytest.raises(InputError, match="40 epochs from 30 s do not lie within night"):
        night_report(recording, replace(scored, onset_s=30))


def test_traces_keep_gaps_and_beyond_a_day_the_least_certain_epochs():
    rows = np.tile([1000.0, 1002.0, np.nan], (3000, 1))
    traces = packed_traces(rows, confidence=np.linspace(1, 0, 3000))
    assert traces["epochs"] == list(range(120, 3000))
    np.testing.assert_array_equal(unpacked(traces)[0], [-1, 1, np.nan])


def test_stretches_for_review():
    confidence = np.ones(60)
    confidence[[*range(10, 16), *range(40, 46), 30]] = [0.5] * 6 + [0.3] * 6 + [np.nan]
    stretches = least_certain(confidence)
    assert stretches[:2] == [range(40, 46), range(10, 16)]
    epochs = [epoch for stretch in stretches for epoch in stretch]
    assert 30 not in epochs and len(set(epochs)) == len(epochs)
    reference, predicted = np.array([[1, 0, 2, 2, -1, 3], [0, 0, 3, 1, 0, -1]])
    assert longest_disagreements(reference, predicted) == [range(2, 4), range(1)]
