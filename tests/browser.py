"""Pages in a real browser."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright


@contextmanager
def opened(path, width):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not chromium:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": width, "height": 800})
        page.faults = []
        page.on("console", lambda message: page.faults.append(message.text))
        page.on("request", lambda request: request.is_navigation_request() or page.faults.append(request.url))
        if path:
            page.goto(path.as_uri())
        yield page


def page_problems(page):
    """With every section open: errors, requests for other files, broken images, and a page that scrolls sideways."""
    page.evaluate("document.querySelectorAll('details').forEach(section => section.open = true)")
    checks = {
        "a broken image": "[...document.images].some(image => !image.naturalWidth)",
        "the page scrolls sideways": "document.documentElement.scrollWidth > innerWidth",
    }
    return page.faults + [problem for problem, script in checks.items() if page.evaluate(script)]
