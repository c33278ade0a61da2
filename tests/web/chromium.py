"""Fixtures for tests in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

TIMEOUT_MS = 60_000
MARKUP = "<b>x</b> <a href='#'>&amp;</a></script><!--"


# Not for the whole session: while playwright runs, its event loop takes the thread.
@pytest.fixture(scope="module")
def browser(binary):
    path = binary("chromium", "apt-get install chromium")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-gpu", "--no-proxy-server"]
        chromium = playwright.chromium.launch(executable_path=path, args=quiet)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab that fails the test on a script's error, or on anything that the security policy stops."""
    faults = []

    def hear(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(TIMEOUT_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", hear)
        yield page
    assert faults == []


def button(within, label):
    return within.get_by_role("button", name=label, exact=True)


def trace(page, panel, name):
    """The x and y of a chart's named trace, or None until it is drawn."""
    script = """([panel, name]) => {
        const found = document.querySelector(`.${panel} .plot`)?.data?.find((each) => each.name === name);
        return found ? {x: found.x, y: found.y} : null;
    }"""
    return page.evaluate(script, [panel, name])


def place_of(page, x, y):
    """Where this point of the depth chart is on the screen."""
    script = """([x, y]) => {
        const plot = document.querySelector(".depth .plot");
        const box = plot.querySelector(".xy .nsewdrag").getBoundingClientRect();
        const share = (value, [low, high]) => (value - low) / (high - low);
        const [across, up] = [share(x, plot.layout.xaxis.range), share(y, plot.layout.yaxis.range)];
        return [box.left + box.width * across, box.bottom - box.height * up];
    }"""
    return page.evaluate(script, [x, y])


def too_wide(page):
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")
