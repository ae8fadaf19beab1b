"""A report in headless Chromium, and in Firefox."""

import shutil
from contextlib import contextmanager

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FIREFOX, GECKODRIVER = shutil.which("firefox"), shutil.which("geckodriver")
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 375, "height": 667}


def visit(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


@contextmanager
def page_in(browser, path, viewport=LAPTOP):
    """The page, with storage of its own. It must have no error, and make no request."""
    faults, own = [], ("file:", "blob:", "data:")
    context = browser.new_context(viewport=viewport, offline=True)
    context.set_default_timeout(20_000)
    page = context.new_page()
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    try:
        visit(page, path)
        yield page
    finally:
        context.close()
        assert not faults, faults


@contextmanager
def opened(path):
    with chromium() as browser, page_in(browser, path) as page:
        yield page


@contextmanager
def firefox(downloads):
    """A Selenium driver. A proxy that refuses everything keeps the browser from any host."""
    from selenium import webdriver

    options = webdriver.FirefoxOptions()
    options.binary_location = FIREFOX
    options.add_argument("-headless")
    preferences = {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
    preferences |= {"network.proxy.type": 1, "network.proxy.failover_direct": False}
    for scheme in "http", "ssl":
        preferences |= {f"network.proxy.{scheme}": "127.0.0.1", f"network.proxy.{scheme}_port": 9}
    for name, value in preferences.items():
        options.set_preference(name, value)
    with webdriver.Firefox(options, webdriver.FirefoxService(GECKODRIVER)) as driver:
        driver.set_window_size(**LAPTOP)
        driver.implicitly_wait(20)
        yield driver
