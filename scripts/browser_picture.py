"""Redraws the pictures of plans in the real Neo4j Browser, for docs/neo4j.md.

Needs Playwright and a `chromium` on PATH. Run from the checkout: python -m scripts.browser_picture
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Page

from tests.neo4j_server import ROOT, Server
from tests.serving import chromium

MISSION = "visit(finished) and visit(raw2) and end(wash1) and end(wash2)"
LOADS = "carry(receiving, rack_a) and carry(rack_b, rack_a)"


def run(page: Page, command: str) -> None:
    page.locator("#monaco-main-editor").click()
    page.keyboard.insert_text(command)
    page.keyboard.press("Control+Enter")
    page.wait_for_timeout(2500)


def printed_query(server: Server, site: str, *arguments: str) -> str:
    environment = {**os.environ, **server.login, "TAMP_GRAPH_STORE": server.address}
    for command in (["build", ROOT / f"examples/{site}.yaml"], ["plan", site, *arguments, "--cypher"]):
        done = subprocess.run(
            [sys.executable, "-m", "tamp_graph", *command], env=environment, check=True, capture_output=True
        )
    return done.stdout.decode().strip()


@contextmanager
def logged_in(server: Server) -> Iterator[Page]:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.goto(f"{server.browser}?dbms={server.address}")
        page.locator("[data-testid=username]").fill(server.login["NEO4J_USERNAME"])
        page.locator("[data-testid=password]").fill(server.login["NEO4J_PASSWORD"])
        page.locator("[data-testid=connect]").click()
        page.wait_for_timeout(4000)
        run(page, ":style " + " ".join((ROOT / "cypher/browser/style.grass").read_text().split()))
        yield page


def draw(server: Server) -> None:
    with logged_in(server) as page:
        run(page, printed_query(server, "seafood", MISSION))
        frame = page.locator("[data-testid=frame]").first
        nodes = frame.locator("g.node")
        nodes.first.wait_for()
        assert (nodes.count(), frame.locator("g.relationship").count()) == (3, 2)
        # Browser draws edges too short for their captions, so pull the markings apart, as a user would.
        box, by_cost = (
            frame.bounding_box(),
            sorted(nodes.element_handles(), key=lambda node: len(node.text_content())),
        )
        for place, node in enumerate(by_cost):
            node.hover()
            page.mouse.down()
            page.mouse.move(box["x"] + 170 + 290 * place, box["y"] + (240, 440, 240)[place], steps=10)
            page.mouse.up()
        page.wait_for_timeout(1000)
        frame.screenshot(path=ROOT / "docs/browser.png")

        run(page, printed_query(server, "warehouse", LOADS, "--minimize", "time", "--commit"))
        page.wait_for_timeout(3000)
        frame.screenshot(path=ROOT / "docs/committed.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        own = Server(home)
        try:
            draw(own)
        finally:
            own.stop()
