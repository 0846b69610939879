"""Draw the pictures of the gallery, the first page and the README, by running their code.

Each picture shows the last figure, or the page, that the code before it made. The screenshot of
the page needs the `test` extra, and chromium on the PATH.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent.resolve()
PARTS = re.compile(r"^```(python|pycon)\n(.*?)^```|^!\[[^\n]*\]\(([\w/]+\.png)\)", re.S | re.M)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def screenshot(page: Path) -> bytes:
    """The interactive map, with the mouse on one point."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        tab = browser.new_page(viewport={"width": 1000, "height": 600}, offline=True)
        tab.goto(page.resolve().as_uri())
        tab.locator(".scatterlayer .point[style*='opacity: 1']").nth(12).hover(force=True)
        tab.wait_for_selector(".hovertext")
        return tab.screenshot()


def latest_picture() -> Image.Image:
    if not plt.get_fignums():
        return Image.open(io.BytesIO(screenshot(Path("map.html"))))
    plt.gcf().savefig(picture := io.BytesIO(), dpi=100)
    plt.close("all")
    return Image.open(picture)


def draw(page: Path) -> None:
    names: dict[str, object] = {}
    for kind, code, path in PARTS.findall(page.read_text("utf-8")):
        if kind == "pycon":
            code = "\n".join(re.findall(r"^(?:>>>|\.\.\.) (.*)", code, re.M))
        exec(code, names)
        if path:
            # With a palette, a picture takes a third of the bytes.
            picture = latest_picture().convert("RGB").quantize(200, Image.Quantize.MAXCOVERAGE)
            picture.save(page.parent / path, optimize=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    (DOCS / "gallery").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw(DOCS / "gallery.md")
        draw(DOCS / "getting-started.md")
        draw(DOCS.parent / "README.md")
