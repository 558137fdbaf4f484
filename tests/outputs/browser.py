"""Watch a running demo's status page in headless Chromium, then stop the demo: browser.py URL PID [FOLDER]

With FOLDER, screenshots at laptop and phone width are saved there.
"""

import os
import re
import shutil
import signal
import sys
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

SCREENS = {"laptop": (1280, 800), "phone": (375, 740)}


def expect_stations(page: Page) -> None:
    expect(page.locator("#health")).to_have_text("Receiving")
    expect(page.locator("#latest tr")).to_have_count(10)
    expect(page.locator("#codes td")).to_have_count(24)
    for selector in ["#codes td.success", "#scatter circle.continue", "#scatter circle.success", "#spectrum .mean"]:
        expect(page.locator(selector).first).to_be_visible()
    expect(page.locator("#spectrum .ranging")).to_have_attribute("d", re.compile(r"^(M[^M]+){256}$"))
    expect(page.locator("#figures dd").first).to_have_text(re.compile(r"^-[45]\d dBFS"))


def main(url: str, pid: str, folder: str = "") -> None:
    expect.set_options(timeout=60_000)
    errors: list[str] = []
    requests: list[str] = []
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=[only_loopback, "--disable-gpu"])
        page = browser.new_page()
        page.set_default_timeout(60_000)
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        for name, (width, height) in SCREENS.items():
            page.set_viewport_size({"width": width, "height": height})
            expect_stations(page)
            assert page.evaluate("document.documentElement.scrollWidth") <= width, f"too wide for a {name}"
            if folder:
                page.wait_for_timeout(3000)
                page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)
        assert not errors, errors

        os.kill(int(pid), signal.SIGTERM)
        expect(page.locator("#health")).to_contain_text("Stopped")
        expect(page.locator("#latest tr")).to_have_count(10)
        # A page too starved to catch the last state learns of the end from a failed request.
        assert all("net::ERR_" in error for error in errors), errors
        assert all(request.startswith(url) for request in requests), requests
        browser.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
