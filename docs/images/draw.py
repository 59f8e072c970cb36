"""Draws the manual's pictures: `python -m docs.images.draw [NAME...]`, from the checkout.

The screenshots need the `test` extra, Chromium, and Poppler's `pdftoppm`. gimbal_lock.png comes from its benchmark.
"""

import sys
from collections.abc import Callable
from pathlib import Path

from PIL import Image

from docs.images.diagrams import axes_and_signs, markers, sensors
from docs.images.screenshots import SCRATCH, comparison, live_page, report, tube

HERE = Path(__file__).parent
COLOURS = 256  # in a file's palette, which keeps it small
REFINING = 3  # of the palette towards the commonest colours, without which the pale greys turn pink

PICTURES: dict[str, Callable[[], Image.Image]] = {
    "markers": markers,
    "sensors": sensors,
    "axes": axes_and_signs,
    "report": report,
    "comparison": comparison,
    "tube": tube,
    "live-page": live_page,
}

if __name__ == "__main__":
    with SCRATCH:
        for name in sys.argv[1:] or PICTURES:
            picture = PICTURES[name]().convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=REFINING)
            picture.save(HERE / f"{name}.png", optimize=True)
