"""Open each kind of report in headless Chromium: reports.py HYLOOM CHROMIUM

The charts must draw and respond, with no console error and no request for anything else.
"""

import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Browser, Page, expect, sync_playwright

MARKUP = "<img src=x onerror=alert(1)></script> & \"x'"
MODELS = {
    "ramp.ghpn": f"""
        until 10
        fluid x = 0, `{MARKUP}` = 5
        continuous rise: -> x, rate 2
    """,
    # The buffer is empty from time 2 to 10.
    "drain.fohpn": """
        const top = 3
        until 10
        fluid buffer = 4 capacity 10, sold = 0
        continuous make: -> buffer, speed 0..1
        continuous sell: buffer -> sold, speed 0..top
        measure stock = average(buffer)
    """,
    "crowd.ghpn": """
        until 2
        place x = 200
        stochastic arrive: -> x, rate 400
        stochastic leave: x ->, rate x
    """,
}


def point_at(page: Page, selector: str, across: float = 0.5) -> None:
    target = page.locator(selector).first
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    assert box is not None and box["width"] > 0 and box["height"] > 0, f"{selector} is not drawn"
    page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2)


def path(page: Page) -> None:
    tip, line = page.locator("#tip"), page.locator(".series").first
    expect(tip).to_be_hidden()
    point_at(page, ".area", across=0.3)
    expect(tip.locator("div")).to_have_text(["3", "x: 6", f"{MARKUP}: 5"])
    expect(page.locator("img")).to_have_count(0)

    page.locator(".key text").first.click()
    expect(line).to_be_hidden()
    point_at(page, ".area", across=0.3)
    expect(tip.locator("div")).to_have_text(["3", f"{MARKUP}: 5"])
    page.locator(".key").first.press("Enter")
    expect(line).to_be_visible()


def ensemble(page: Page) -> None:
    point_at(page, ".area")
    expect(page.locator("#tip")).to_contain_text(" to ")
    expect(page.locator("pre").first).to_contain_text("--runs 20 -o report.html --seed ")
    expect(page.locator("tbody tr").first).to_be_hidden()
    page.locator("summary").first.click()
    expect(page.locator("tbody tr").first).to_be_visible()


def plant(page: Page) -> None:
    point_at(page, '.panel:has([data-name="sell"]) .area', across=0.1)
    expect(page.locator("#tip")).to_contain_text("sell: 3")
    point_at(page, '.panel:has([data-name="sell"]) .area', across=0.7)
    expect(page.locator("#tip")).to_contain_text("sell: 1")
    point_at(page, ".chart .tipped:has(rect)")
    expect(page.locator("#tip")).to_contain_text("starved (empty) 80.0%")


def measures(page: Page) -> None:
    point_at(page, ".chart .tipped circle")
    expect(page.locator("#tip")).to_have_text("stock 0.4")


def sweep(page: Page) -> None:
    point_at(page, ".area", across=0.99)
    expect(page.locator("#tip").locator("div")).to_have_text(["5", "stock: 0.2"])


def exploration(page: Page) -> None:
    point_at(page, ".chart .tipped circle")
    expect(page.locator("#tip")).to_contain_text("speed-up")
    expect(page.locator(".drawing").first).to_contain_text("arrive, leave")


def search(page: Page) -> None:
    point_at(page, ".chart .tipped circle")
    expect(page.locator("#tip")).to_contain_text("best: top = 5")


CASES: list[tuple[str, Callable[[Page], None]]] = [
    ("simulate ramp.ghpn --step 1", path),
    ("simulate example:first --runs 20", ensemble),
    ("simulate drain.fohpn", plant),
    ("measure drain.fohpn", measures),
    ("measure drain.fohpn --vary top=2,3,5", sweep),
    ("explore crowd.ghpn --seed 1 --points 5", exploration),
    ("optimize drain.fohpn --minimize stock --vary top=2,3,5 --policy max-flow", search),
]


def inspect(browser: Browser, report: Path, check: Callable[[Page], None]) -> None:
    faults: list[str] = []
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        requests: list[str] = []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.goto(report.as_uri())
        expect(page.locator(".chart svg").first).to_be_visible()
        expect(page.locator(".drawing svg").last).to_be_visible()
        check(page)
    assert faults == [], faults
    assert requests == [report.as_uri()], requests


def main(hyloom: Path, chromium: str) -> int:
    failed = 0
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(scratch)
        for name, text in MODELS.items():
            (folder / name).write_text(text, encoding="utf-8")
        browser = playwright.chromium.launch(executable_path=chromium)
        for line, check in CASES:
            command = [str(hyloom), *line.split(), "-o", "report.html"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            try:
                assert done.returncode == 0, done.stderr
                inspect(browser, folder / "report.html", check)
            except AssertionError:
                print(f"FAILED: {line}\n{traceback.format_exc()}")
                failed += 1
    print(f"reports: {len(CASES) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve(), sys.argv[2]))
