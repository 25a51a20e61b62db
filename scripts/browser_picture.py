"""Redraws docs/browser.png: a plan from `plan --cypher`, in the real Neo4j Browser.

Needs Playwright and a `chromium` on PATH. Run from the checkout: python -m scripts.browser_picture
"""

import os
import shutil
import subprocess
import sys
import tempfile

from playwright.sync_api import Page, sync_playwright

from tests.server import ROOT, Server

MISSION = "visit(finished) and visit(raw2) and end(wash1) and end(wash2)"
OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def run(page: Page, command: str) -> None:
    page.locator("#monaco-main-editor").click()
    page.keyboard.insert_text(command)
    page.keyboard.press("Control+Enter")
    page.wait_for_timeout(2500)


def draw(server: Server) -> None:
    command = [
        sys.executable,
        "-m",
        "tamp_graph",
        "plan",
        ROOT / "examples/seafood.yaml",
        MISSION,
        "--cypher",
    ]
    environment = {**os.environ, **server.login, "TAMP_GRAPH_STORE": server.address}
    query = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.goto(f"{server.browser}?dbms={server.address}")
        page.locator("[data-testid=username]").fill(server.login["NEO4J_USERNAME"])
        page.locator("[data-testid=password]").fill(server.login["NEO4J_PASSWORD"])
        page.locator("[data-testid=connect]").click()
        page.wait_for_timeout(4000)
        run(page, ":style " + " ".join((ROOT / "cypher/browser/style.grass").read_text().split()))
        run(page, query.strip())
        frame = page.locator("[data-testid=frame]").first
        nodes = frame.locator("g.node")
        nodes.first.wait_for()
        assert (nodes.count(), frame.locator("g.relationship").count()) == (3, 2)
        # Browser draws edges too short for their captions, so pull the markings apart, as a user would.
        box = frame.bounding_box()
        for place, node in enumerate(
            sorted(nodes.element_handles(), key=lambda node: int(node.text_content().split("|")[0]))
        ):
            node.hover()
            page.mouse.down()
            page.mouse.move(box["x"] + 170 + 290 * place, box["y"] + (240, 440, 240)[place], steps=10)
            page.mouse.up()
        page.wait_for_timeout(1000)
        frame.screenshot(path=ROOT / "docs/browser.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        own = Server(home)
        try:
            draw(own)
        finally:
            own.stop()
