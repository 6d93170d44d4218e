import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from sleepjax import agreement, sleep_statistics
from sleepjax.analysis.study import study_agreement
from sleepjax.reports.pages.explanation_page import explanation_report
from sleepjax.reports.pages.night_page import night_report
from sleepjax.reports.pages.run_page import run_report
from sleepjax.reports.pages.study_page import study_report
from sleepjax.reports.pages.sweep_page import sweep_report
from sleepjax.reports.table import Row
from tests.explain.examples import made_up
from tests.reports.results import HISTORY, MARKUP, metrics_of, night, recorded

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NIGHTS = [night(MARKUP, MARKUP, wrong=9), night("long" * 30, "夜\x01$")]
METRICS = metrics_of(NIGHTS, model=MARKUP, protocol=MARKUP, leaky=True)
FOLDS = {"folds": {"0": METRICS}, "fold_mean": METRICS, "fold_sd": None, "missing_folds": [1]}
CONFIG = {"data": {"source": MARKUP + "/long" * 30}}
STUDY = {"name": MARKUP, "simulated": True, **sleep_statistics([0, 0, 0])}
STUDY |= {"reference": dict(STUDY), "agreement": agreement([0, 0, 0], [0, 0, 0])}
PAGES = {
    "run": lambda: run_report(MARKUP, METRICS, NIGHTS, CONFIG, {MARKUP: HISTORY}),
    "crossval": lambda: run_report(MARKUP, METRICS | FOLDS, NIGHTS, CONFIG, {"0": HISTORY}),
    "sweep": lambda: sweep_report(MARKUP, [Row(MARKUP, [METRICS], (0.8, 0.7, 0.6))], CONFIG),
    "night": lambda: night_report(*recorded(name=MARKUP), model=MARKUP),
    "study": lambda: study_report(MARKUP, [STUDY] * 2, study_agreement([STUDY] * 2))[0],
    "explanation": lambda: explanation_report(made_up(MARKUP), MARKUP, ["simulated"]),
}


def test_the_browser_would_notice_an_error_and_a_request(visit):
    messages, requests = visit(f'{MARKUP}<img src="missing.png">')
    assert any("x is not defined" in message for message in messages)
    assert [url.rpartition("/")[2] for url in requests] == ["missing.png"]


@pytest.mark.parametrize("kind", PAGES)
def test_page_stands_alone_fits_a_phone_and_keeps_text_as_text(browser, visit, kind):
    page = PAGES[kind]()
    assert MARKUP not in page
    for width in 1280, 360:
        assert visit(page, width) == ([], [])
        assert browser.find_element("tag name", "h1").text == MARKUP
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        drawn = browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
        assert len(drawn) >= 4 and all(drawn)


def test_stepping_through_a_night(browser, visit):
    recording, scored, reference = recorded()
    recording.signal[-3840:], scored.probabilities[-1], scored.stages[-1] = np.nan, np.nan, -1
    assert visit(night_report(recording, scored, reference)) == ([], [])

    def find(selector):
        return browser.find_element("css selector", selector)

    def shown():
        return [find(f"#{name}").text for name in ("epoch", "time", "stage", "reference")]

    def press(*keys):
        ActionChains(browser).send_keys(*keys).perform()

    press(Keys.LEFT)
    assert shown() == ["0", "23:50:00", "N1", "W"]
    press(Keys.RIGHT, Keys.RIGHT, Keys.LEFT)
    find("#next").click()
    assert shown() == ["2", "23:51:00", "N1", "W"]

    area = find("#timeline .area")
    quarter = round(area.size["width"] * (30.5 / 40 - 0.5))
    ActionChains(browser).move_to_element_with_offset(area, quarter, 0).click().perform()
    assert shown() == ["30", "00:05:00", "N2", "N2"]
    shares = [output.text for output in browser.find_elements("css selector", ".shares output")]
    assert shares == ["5 %", "5 %", "80 %", "5 %", "5 %"]
    box = browser.execute_script("return document.getElementById('signal').getBBox()")
    assert box["width"] == pytest.approx(30, abs=0.02)
    assert box["height"] / 2 * float(find("#top").text) == pytest.approx(40, rel=0.06)

    press(*[Keys.RIGHT] * 12)
    assert shown()[::2] == ["39", "?"] and not find("#signal").get_attribute("d")
    find("#differing button").click()
    assert shown()[0] == "0"
    assert browser.get_log("browser") == []
