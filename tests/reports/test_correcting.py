"""Correcting a night on its page, in a real browser."""

import csv
import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from sleepjax.io import Hypnogram, read_hypnogram
from sleepjax.reports.pages.night_page import night_report
from tests.files import Signal, eeg, write_edf
from tests.reports.results import recorded
from tests.tiny import tiny_flags

ASKS = "const e = new Event('beforeunload', {cancelable: true}); return !dispatchEvent(e)"


def press(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def shown(browser):
    return [browser.find_element("id", name).text for name in ("epoch", "stage", "remark")]


def saved(browser, path):
    """Clicks the button, and waits for the file that the browser writes."""
    where = {"behavior": "allow", "downloadPath": str(path.parent)}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    browser.find_element("id", "save").click()
    WebDriverWait(browser, 30, 0.05).until(lambda _: path.exists() and path.stat().st_size)
    return path


def test_correct_undo_close_the_tab_and_save(browser, visit, tmp_path):
    recording, scored, _ = recorded(name="a.edf")
    scored.probabilities[[9, 20]] = np.eye(5)[scored.stages[[9, 20]]] * 0.25 + 0.15
    recording.signal[3840:7680], scored.probabilities[1], scored.stages[1] = 0, np.nan, -1
    assert visit(night_report(recording, scored)) == ([], [])
    shade, area = (browser.find_element("css selector", s).rect for s in (".area .fault", ".area"))
    assert (shade["x"] - area["x"], shade["width"]) == pytest.approx([area["width"] / 40] * 2, 0.05)
    press(browser, Keys.RIGHT)
    assert shown(browser) == ["1", "?", "a flat line"] and not browser.execute_script(ASKS)
    press(browser, "w", "u", "R", "u", "3")
    assert shown(browser) == ["20", "N3", "changed from W"]
    press(browser, Keys.RIGHT, "x", Keys.RIGHT, "2", "w", Keys.RIGHT, "1")
    ActionChains(browser).key_down(Keys.CONTROL).send_keys("z").key_up(Keys.CONTROL).perform()
    assert shown(browser) == ["23", "W", ""] and browser.execute_script(ASKS)

    address, first = browser.current_url, browser.current_window_handle
    browser.switch_to.new_window()
    second = browser.current_window_handle
    browser.switch_to.window(first)
    browser.close()
    browser.switch_to.window(second)
    browser.get(address)
    assert "4 epochs changed, not yet saved" in browser.find_element("id", "status").text
    assert len(browser.find_elements("css selector", ".changed")) == 4

    night = read_hypnogram(saved(browser, tmp_path / "a.corrected.csv"))
    expected = scored.stages.copy()
    expected[[1, 9, 20, 21]] = 0, 4, 3, -1
    assert night.stages.tolist() == expected.tolist()
    assert np.flatnonzero(night.corrected).tolist() == [1, 9, 20, 21]
    assert (night.source, night.start) == ("reviewed", scored.start)
    np.testing.assert_allclose(night.probabilities, scored.probabilities, atol=1e-6)
    assert not browser.execute_script(ASKS) and browser.get_log("browser") == []

    visit(night_report(recording, night))  # At the same address, it has the marks and no edits.
    press(browser, "z", Keys.RIGHT)
    assert shown(browser) == ["1", "W", "corrected earlier; a flat line"]
    assert not browser.execute_script(ASKS)


def test_a_persons_scoring_in_a_browser_that_stores_nothing(browser, visit, tmp_path):
    recording, *_ = recorded(epochs=4, name="b")
    night = Hypnogram(np.array([0, -1, 2]), onset_s=10, lights_s=(40, None))
    assert visit(night_report(replace(recording, start=None), night)) == ([], [])
    browser.execute_script("Storage.prototype.setItem = () => { throw new Error('full'); }")
    for selector in "#doubt", "[data-stage=N1]":
        browser.find_element("css selector", selector).click()
    assert "cannot keep" in browser.find_element("id", "status").text
    back = read_hypnogram(saved(browser, tmp_path / "b.corrected.csv"))
    assert (back.names, back.corrected.tolist()) == (["W", "N1", "N2"], [False, True, False])
    assert (back.onset_s, back.lights_s, back.probabilities) == (10, (40, None), None)


def test_predict_correct_convert_stats_and_fine_tune(cli, browser, tiny_run, tmp_path):
    study, start = tmp_path / "study", datetime(2021, 6, 30, 23, 55, 17)
    for seed, name in enumerate("abc"):
        write_edf(study / f"{name}.edf", [Signal(values=eeg(seed=seed))], start=start)
    assert cli("predict", study, "--model", tiny_run, "--output", study, "--report")[0] == 0
    names = {}
    for name in "abc":
        names[name] = read_hypnogram(study / f"{name}.stages.csv").names
        names[name][:4] = "W", "W", "N2", "REM"
        browser.get((study / f"{name}.stages.html").as_uri())
        press(browser, *(key for stage in "ww2r" for key in (stage, Keys.RIGHT)))
        saved(browser, study / f"{name}.corrected.csv")
    assert cli("convert", study / "a.corrected.csv", study / "a-hypnogram.edf")[0] == 0
    (study / "a.corrected.csv").unlink()
    (study / "b.corrected.csv").rename(study / "b.corrected (1).csv")

    out = cli("stats", study / "a-hypnogram.edf", "--lights-off", "23:55:47", "--json")[1]
    figures = json.loads(out)
    assert (figures["start"], figures["sleep_latency_min"]) == (start.isoformat(), 0.5)

    fields = {"data.name": "folder", "data.source": study, "train.init_from": tiny_run}
    flags = tiny_flags(fields | {"split.folds": 3, "train.max_steps": 1})
    status, _, err = cli("train", *flags, "--workdir", tuned := tmp_path / "tuned")
    assert status == 0, err
    assert sorted(map(len, json.loads((tuned / "split.json").read_text()).values())) == [1, 1, 1]
    tested = csv.DictReader((tuned / "evaluation/predictions/a.csv").read_text().splitlines())
    assert [row["reference"] for row in tested] == names["a"]
    assert cli("predict", study / "a.edf", "--model", tuned, "--output", tmp_path / "a.csv")[0] == 0
    for path in study / "a.stages.csv", study / "c.corrected.csv", tmp_path / "a.csv":
        night = read_hypnogram(path)
        assert (night.start, night.onset_s, len(night)) == (start, 0, 20)
