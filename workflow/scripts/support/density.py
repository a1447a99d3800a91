"""The joint density of X and the subgrid term, as counts in the occupied square bins."""

from typing import Any

import numpy as np

from enkfit.io.tables import Table

WIDTH = 0.25  # of a stored bin, fine enough for figure 9
COMPARED_WIDTH = 1.0  # wider for a distance, which sampling noise in sparse bins would inflate
BLOCKS = 10  # a run is counted in consecutive parts, whose spread gives a statistic its interval
REACH = 50  # half the side of the square that `gridded` covers


def count_bins(x: np.ndarray, subgrid: np.ndarray, parts: int = BLOCKS) -> list[dict[str, Any]]:
    """Blocks of rows for a run of (cycles, sites), with the sites pooled. No value is left out."""
    blocks = []
    pairs = zip(np.array_split(x, parts), np.array_split(subgrid, parts), strict=True)
    for block, pair in enumerate(pairs):
        occupied, counts = _occupied(*(np.floor(each.ravel() / WIDTH) for each in pair))
        centres = {"x": (occupied.real + 0.5) * WIDTH, "subgrid": (occupied.imag + 0.5) * WIDTH}
        blocks.append({"block": block, **centres, "count": counts})
    return blocks


def _occupied(columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each bin as column + i row, in order, and its count."""
    corner, height = columns.min() + 1j * rows.min(), np.ptp(rows) + 1
    if not (np.ptp(columns) + 1) * height < len(rows):  # too scattered to tally, so sort them
        return np.unique(columns + 1j * rows, return_counts=True)
    counts = np.bincount(((columns - corner.real) * height + rows - corner.imag).astype(int))
    occupied = np.flatnonzero(counts)
    return corner + occupied // height + 1j * (occupied % height), counts[occupied]


def edges(width: float) -> np.ndarray:
    return np.arange(-REACH, REACH + width, width)


def gridded(table: Table, width: float, block: int | None = None) -> np.ndarray:
    """Probabilities (X, subgrid) between `edges(width)`. The border bins take what lies beyond."""
    rows = slice(None) if block is None else table["block"] == block
    x, subgrid = (table[name][rows].clip(-REACH, REACH) for name in ("x", "subgrid"))
    counts, *_ = np.histogram2d(x, subgrid, [edges(width)] * 2, weights=table["count"][rows])
    return counts / counts.sum()


def hellinger(p: np.ndarray, q: np.ndarray) -> float:
    """From 0 for equal probabilities to 1 for probabilities with no bin in common."""
    return float(np.sqrt(max(1.0 - np.sqrt(p * q).sum(), 0.0)))


def distance(first: Table, second: Table, block: int | None = None) -> float:
    """Hellinger distance between two joint densities."""
    return hellinger(gridded(first, COMPARED_WIDTH, block), gridded(second, COMPARED_WIDTH, block))
