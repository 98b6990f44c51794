import shutil
from urllib.parse import urlsplit

import pytest
from harness import PATIENCE, Processes
from playwright.sync_api import expect, sync_playwright


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.end()


@pytest.fixture
def server(processes):
    return processes.serve("--workers", "1")


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        # Without a system Chromium, this takes the one that `scripts/test` has had Playwright install.
        launched = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        expect.set_options(timeout=1000 * PATIENCE)
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """Fails its test on any console error that is not in `page.expected`, and on any request to another host."""
    opened = browser.new_page()
    opened.expected = []
    errors, requests = [], []
    opened.on("console", lambda message: message.type == "error" and errors.append(message.text))
    opened.on("pageerror", lambda error: errors.append(str(error)))
    opened.on("request", lambda request: requests.append(urlsplit(request.url)))
    opened.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else errors.append(dialog.message))
    yield opened
    opened.close()
    assert [error for error in errors if not any(text in error for text in opened.expected)] == []
    assert [url for url in requests if url.scheme not in ("data", "file") and url.hostname != "127.0.0.1"] == []
