"""Opening a page in headless Chromium, as its readers would."""

import os
import shutil
from contextlib import contextmanager
from typing import NamedTuple

import pytest

# Chromium's own background traffic is no part of any page.
_FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip

# A thing is cut off if it leaves the window, or a box that hides or cannot scroll to the rest.
_CUT_OFF = """() => {
  const found = [], width = document.documentElement.clientWidth;
  const name = (e) => `${e.tagName}.${e.getAttribute("class")} ${e.textContent.slice(0, 60)}`;
  if (document.documentElement.scrollWidth > width) found.push("the page scrolls sideways");
  for (const e of document.querySelectorAll("body *:not(defs, defs *, title, script, .scroll *)")) {
    const box = e.getBoundingClientRect();
    if (!box.width && !box.height) continue;
    const spills = e instanceof HTMLElement && e.clientWidth && e.scrollWidth > e.clientWidth + 1;
    const scrolls = getComputedStyle(e).overflowX === "auto";
    const broken = e.tagName === "IMG" && !e.naturalWidth;
    const outside = box.left < -1 || box.right > width + 1;
    if (outside || (spills && !scrolls) || broken) found.push(name(e));
  }
  return found.slice(0, 10);
}"""


class Visit(NamedTuple):
    page: object
    errors: list
    """Console errors and warnings, and the script's exceptions."""
    requests: list
    """Everything asked for but the file itself and what it holds."""

    def cut_off(self, width):
        """What cannot be seen whole at this width [pixels], with every section open."""
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        return self.page.evaluate(_CUT_OFF)


@contextmanager
def chromium():
    """The installed Chromium. Without one the test is skipped, but in CI it fails."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, path, **options):
    """Open a local file, offline."""
    address = path.resolve().as_uri()
    context = browser.new_context(offline=True, **options)
    seen = Visit(context.new_page(), [], [])

    def on_console(message):
        if message.type in ("error", "warning"):
            seen.errors.append(message.text)

    def on_request(request):
        if request.url != address and not request.url.startswith("data:"):
            seen.requests.append(request.url)

    seen.page.on("console", on_console)
    seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
    seen.page.on("request", on_request)
    try:
        seen.page.goto(address)
        yield seen
    finally:
        context.close()
