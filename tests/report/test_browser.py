"""Pages in Chromium, where one is installed."""

import shutil

import pytest
from playwright.sync_api import sync_playwright
from report_pages import DAY, HILL_SIZES, evaluated, sizes_table

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def street(count):
    """Enough pipes in a row for a dense map."""
    junctions = "".join(f"J{k} 0 0.001\n" for k in range(1, count + 1))
    pipes = "".join(f"P{k} J{k} J{k + 1} 10 150 120\n" for k in range(count))
    places = "".join(f"J{k} {k // 50} {abs((k + 0.5) % 100 - 50)}\n" for k in range(count + 1))
    return f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\nJ0 50\n[PIPES]\n{pipes}[OPTIONS]\nUnits LPS\n[COORDINATES]\n{places}"


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_pages_work_offline_and_their_maps_can_be_searched(tmp_path):
    for name in ("small", "dense"):
        (tmp_path / name).mkdir()
    small = evaluated(tmp_path / "small", sizes_table(HILL_SIZES), loadings=DAY)
    dense = evaluated(tmp_path / "dense", network=street(2100))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET).new_page()
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.endswith("report.html") or faults.append(request.url))
        for out, name, tip in ((small, "prv", "prv: PRV, 80 mm"), (dense, "J1234", "J1234: pressure 4")):
            page.goto((out / "report.html").as_uri())
            page.fill(".find", name)
            page.press(".find", "Enter")
            assert page.inner_text("output").startswith(tip)
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        frame = page.locator("svg.map")
        frame.scroll_into_view_if_needed()
        box = frame.bounding_box()
        page.mouse.move(box["x"] + box["width"] * 0.4, box["y"] + box["height"] / 2)  # the middle of the view
        assert page.inner_text(".tip").startswith("J1234: pressure")
        assert page.locator("svg.map *").count() < 200
        assert "These are the first 2,000 of 2,100" in page.text_content("#details")
    assert not faults
