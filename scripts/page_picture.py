"""Redraws the README's picture of the page.

Needs Playwright and a `chromium` on PATH. Run from the checkout: python -m scripts.page_picture
"""

import tempfile

from tests.neo4j_server import ROOT
from tests.serving import Served, chromium

MISSION = "carry(receiving, rack_a) and carry(rack_b, shipping) and work(packing) and avoid(rack_c)"

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as store,
        Served(ROOT / "examples/warehouse.yaml", "--store", store) as served,
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1280, "height": 760}, device_scale_factor=1.5)
        page.goto(f"{served.address}/#sites/warehouse")
        page.locator("#mission").fill(MISSION)
        page.get_by_label("time", exact=True).check()
        page.get_by_label("Collision-free").check()
        page.get_by_role("button", name="Plan", exact=True).click()
        page.locator(".verdict").wait_for(timeout=240_000)
        page.locator("#time").fill("20")
        page.screenshot(path=ROOT / "docs/page.png")
