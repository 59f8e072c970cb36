"""The manual's pictures of the product's own output for the sample files."""

import io
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageOps

from devices.walker.samples import VISITS
from devices.wire.inputs import Control
from docs.images.diagrams import EDGE
from tests.support.service.browser import chromium
from tests.support.service.live import serving
from tests.support.service.visits import RATE_HZ, Room

SCRATCH = TemporaryDirectory()


@cache
def run(*words: str | Path) -> Path:
    """Run a command of the product, once, and give its last word as a path."""
    subprocess.run([sys.executable, "-m", "streamer", *words], cwd=SCRATCH.name, check=True)
    return Path(SCRATCH.name) / words[-1]


def visit(number: int) -> Path:
    folder = run("samples", "--out", "samples") / f"visit{number}"
    out = ("before", "after")[number - 1]
    return run(
        "report", folder / "walk*.c3d", "--static", folder / "standing.c3d", "--name", "Sample patient", "--out", out
    )


def report() -> Image.Image:
    folder = visit(1)
    subprocess.run(["pdftoppm", "-r", "80", "-l", "3", "-png", "report.pdf", "page"], cwd=folder, check=True)
    pages = [ImageOps.expand(Image.open(path), 1, EDGE) for path in sorted(folder.glob("page-*.png"))]
    step = pages[0].width + 8
    sheet = Image.new("RGB", (step * len(pages) - 8, pages[0].height), "white")
    for index, page in enumerate(pages):
        sheet.paste(page, (index * step, 0))
    return sheet


def first_figure(folder: Path, from_top: bool) -> Image.Image:
    """A report's first figure in a browser, alone or with all that is above it."""
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1000, "height": 1400})
        page.goto((folder / "report.html").as_uri())
        box = page.locator("img").first.bounding_box()
        top = 0 if from_top else box["y"]
        clip = {"x": 0, "y": top, "width": 1000, "height": box["y"] + box["height"] - top}
        return Image.open(io.BytesIO(page.screenshot(clip=clip)))


def comparison() -> Image.Image:
    return first_figure(run("compare", visit(1), visit(2), "--channel", "flexion", "--out", "change"), from_top=True)


def tube() -> Image.Image:
    return first_figure(run("tube", visit(1), "--channel", "knee_r", "--out", "tube"), from_top=False)


def live_page() -> Image.Image:
    room = Room(impairment=VISITS[0].impairment)
    with serving(http="127.0.0.1:0", record=Path(SCRATCH.name)) as client, chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 720})
        page.goto(client.service.page.link)
        messages = [Control("begin", "Virtual walker"), Control("capture"), *room.stand()]
        messages += [frame for back in (False, True, False, True) for frame in room.walk(back=back)]
        messages += [Control("mark_pass", number=2, keep=False, note="Looked at the camera")]
        messages += room.walk(10)[: round(9.3 * RATE_HZ)]
        start = time.monotonic()
        for index, message in enumerate(messages):
            time.sleep(max(0.0, start + index / RATE_HZ - time.monotonic()))
            client.send("lab", message)
        return Image.open(io.BytesIO(page.screenshot()))
