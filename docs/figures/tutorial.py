"""Make the tutorial's and the README's pictures: python tutorial.py FOLDER

FOLDER is one in which the tutorial has been followed. Chromium draws parts of its reports.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

WIDTH, TALLEST, MARGIN, COLOURS = 980, 3000, 12, 128
ESTIMATES = 3  # in the README's picture, which must leave room for the commands
# For each picture, the fit whose report has the figure, and the heading above it.
FIGURES = {
    "tutorial_walk": ("walk", "Checks"),
    "tutorial_seasons": ("seasons", "Checks"),
    "tutorial_forecast": ("trimmed", "Forecast"),
}


def element(tag: str, html: str) -> str:
    return re.findall(rf"<{tag}\b.*?</{tag}>", html, re.DOTALL)[0]


def section(page: str, heading: str) -> str:
    return "<h2>" + next(part for part in page.split("<h2>") if part.startswith(heading))


def photograph(page: str, body: str, name: str) -> None:
    """Draw `body` in the style of `page`."""
    with tempfile.TemporaryDirectory() as folder:
        html, shot = Path(folder, "part.html"), Path(folder, "part.png")
        html.write_text(element("head", page) + body, encoding="utf-8")
        options = ["--headless", f"--window-size={WIDTH},{TALLEST}", f"--screenshot={shot}"]
        options += ["--no-sandbox"] * (os.geteuid() == 0)  # as root, it does not start otherwise
        subprocess.run(["chromium", *options, html.as_uri()], check=True, capture_output=True)
        image = Image.open(shot).convert("RGB")
    drawn = ImageOps.invert(image).getbbox()
    assert drawn, f"{name} is blank"
    image = image.crop((0, drawn[1] - MARGIN, WIDTH, drawn[3] + MARGIN))
    image = image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def main(folder: Path) -> None:
    for name, (fit, heading) in FIGURES.items():
        page = (folder / fit / "report.html").read_text(encoding="utf-8")
        figure = element("figure", section(page, heading))
        photograph(page, figure.replace(element("figcaption", figure), ""), name)
    page = (folder / "trimmed" / "report.html").read_text(encoding="utf-8")
    rows = element("table", section(page, "Estimates")).split("</tr>")[: 1 + ESTIMATES]
    estimates = f"<h2>Estimates</h2>{'</tr>'.join(rows)}</tr></table>"
    forecast = element("figure", section(page, "Forecast"))
    forecast = "<h2>Forecast</h2>" + forecast.replace(element("figcaption", forecast), "")
    photograph(page, element("div", page) + estimates + forecast, "report")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
