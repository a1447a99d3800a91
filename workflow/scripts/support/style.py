"""The one look of every figure."""

import string
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from enkfit.io.atomic import atomic_path
from support.job import Job

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = ["o", "s", "^", "D", "v", "P", "X"]
METHOD_COLOURS = {"em": COLOURS[0], "nr": COLOURS[2], "gradient": COLOURS[1], "online": COLOURS[3]}
METHOD_NAMES = {"em": "EM", "nr": "NR", "gradient": "Gradient", "online": "Online EM"}
COLOUR_MAP = "YlOrBr"

# Reference lines: `axes.axhline(1.0, **TRUTH)`.
TRUTH: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9, "label": "Truth"}
PAPER: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1.3, "label": "Paper"}

PAGE_WIDTH = 7.0  # inches: two journal columns

mpl.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.linewidth": 0.6,
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 8.5,
        "font.size": 8,
        "legend.fontsize": 7.5,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 4,
        "pdf.fonttype": 42,
        "savefig.dpi": 200,
        "xtick.major.width": 0.6,
        "ytick.major.width": 0.6,
    }
)


def panels(rows: int, columns: int, *, height: float = 2.7, **options: Any) -> tuple[Figure, Any]:
    """A page-wide figure, `height` inches a row, and a flat array of axes titled (a), (b), ..."""
    figure = Figure(figsize=(PAGE_WIDTH, rows * height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel, letter in zip(axes, string.ascii_lowercase, strict=False):
        panel.set_title(f"({letter})")
    return figure, axes


def add_title(panel: Any, text: str) -> None:
    panel.set_title(f"{panel.get_title(loc='left')} {text}")


def shared_legend(figure: Figure, columns: int = 6) -> None:
    """One legend under the panels, with each label once."""
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def save(figure: Figure, job: Job) -> None:
    """Write the outputs `png` and `pdf`, with no date in them."""
    with atomic_path(job.output.png) as draft:
        figure.savefig(draft)
    with atomic_path(job.output.pdf) as draft:
        figure.savefig(draft, metadata={"CreationDate": None})
