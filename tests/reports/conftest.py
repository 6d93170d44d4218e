import json
import shutil

import pytest


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium, with the driver on PATH. It can resolve no host name."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    chromedriver = shutil.which("chromedriver")
    if not (chromium and chromedriver):
        pytest.skip("chromium and chromedriver are not on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (
        "--headless=new",
        "--no-sandbox",  # Containers have no user namespaces, and the pages are our own.
        "--disable-dev-shm-usage",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(chromedriver)) as driver:
        yield driver


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page from a file. Returns its console messages, and what else it requested."""

    def open_page(html, width=1280):
        path = tmp_path / "page.html"
        path.write_text(html, encoding="utf-8")
        browser.get("about:blank")
        browser.get_log("browser"), browser.get_log("performance")
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(path.as_uri())
        events = [json.loads(line["message"])["message"] for line in browser.get_log("performance")]
        addresses = [
            event["params"]["request"]["url"]
            for event in events
            if event["method"] == "Network.requestWillBeSent"
            and event["params"]["documentURL"] == path.as_uri()
        ]
        requests = [url for url in addresses if url != path.as_uri() and url[:5] != "data:"]
        return [line["message"] for line in browser.get_log("browser")], requests

    return open_page
