"""Joint densities of X and the subgrid term, drawn as in the paper's figure 9."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from enkfit.io.tables import Table
from support.density import WIDTH, edges, gridded
from support.style import COLOUR_MAP, add_title

FAINTEST, DENSEST = 1e-5, 1e-1  # the densities at the ends of the colour bar
OUTLINE = 1e-3  # nature's contour in every panel, half way between them
BOUNDS = edges(WIDTH)
CENTRES = BOUNDS[:-1] + WIDTH / 2


def density_of(counts: Table) -> np.ndarray:
    """(subgrid, X)."""
    return gridded(counts, WIDTH).T / WIDTH**2


def draw_densities(axes: Any, densities: dict[str, np.ndarray], notes: list[str]) -> None:
    """A panel for each title, on shared axes. The first is nature, whose outline all repeat."""
    nature = next(iter(densities.values()))
    for panel, (title, density), note in zip(axes, densities.items(), notes, strict=True):
        image = panel.imshow(
            np.ma.masked_less(density, FAINTEST),
            extent=(BOUNDS[0], BOUNDS[-1]) * 2,
            origin="lower",
            aspect="auto",
            cmap=COLOUR_MAP,
            norm=LogNorm(FAINTEST, DENSEST),
        )
        add_title(panel, title)
        panel.contour(CENTRES, CENTRES, nature, [OUTLINE], colors="k", linewidths=0.7)
        panel.text(0.03, 0.03, note, transform=panel.transAxes)
        panel.set(xlabel="$X$", ylabel="Forcing and subgrid term")
        panel.label_outer()

    visible = np.maximum.reduce(list(densities.values())) >= 10 * FAINTEST
    x, subgrid = CENTRES[visible.any(axis=0)], CENTRES[visible.any(axis=1)]
    axes[0].set(xlim=(x[0], x[-1]), ylim=(subgrid[0] - 4, subgrid[-1]))
    axes[-1].plot([], [], "k", linewidth=0.7, label=f"Nature at density {OUTLINE:g}")
    axes[0].figure.colorbar(image, ax=axes, label="Probability density", shrink=0.6)
