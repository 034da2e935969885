"""Redraw the pictures of a plan's outputs: python docs/make_images.py. It needs Chromium."""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import beamtree

IMAGES = Path(__file__).parent / "images"


def photograph(report: Path, picture: Path) -> None:
    """Save the top of a report, down to its map and tree."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1320, "height": 1700})
        page.goto(report.as_uri())
        page.wait_for_selector("#legend-title:not(:empty)")
        bottom = page.evaluate("document.querySelector('.views').getBoundingClientRect().bottom")
        page.screenshot(path=picture, clip={"x": 0, "y": 0, "width": 1320, "height": bottom + 24})


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        beamtree.plan("town").save(folder)
        photograph(folder / "report.html", folder / "report.png")
        for name in ("map.png", "curves.png", "report.png"):
            picture = Image.open(folder / name).convert("RGB")
            picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(
                IMAGES / name, optimize=True
            )


if __name__ == "__main__":
    main()
