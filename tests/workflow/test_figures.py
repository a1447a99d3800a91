"""The figures of the tiny run show the numbers in its tables."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from support.job import Job

NOISE, TWIN, IDENTIFIED = (
    f"summaries/{name}_r0-0" for name in ("noise", "parameters", "identification")
)
COEFFICIENTS = [f"a{j}.{part}" for part in ("mean", "walk") for j in range(3)]
SCHEMES = ["truth", "em", "nr", "walk"]
EM = "method == 'em'"

# A figure's inputs; then which rows of the first it shows, and what of them in each panel.
CURVES = {
    "fig2": ({"likelihood": "likelihood/r0-0"}, "scan == 'curve'", ["loglik"]),
    "fig3": ({"summary": NOISE}, "method == 'nr' and final", ["loglik / cycles", "frobenius"]),
    "fig4": ({"summary": NOISE}, EM, ["loglik / cycles", "frobenius"]),
    "fig5": ({"summary": NOISE}, EM, ["mean_diagonal", "mean_off_diagonal"]),
    "fig6": (
        {"summary": TWIN},
        EM,
        [f"`{name}`" + (" / sqrt(0.05)" if "walk" in name else "") for name in COEFFICIENTS],
    ),
    "fig7": (
        {"summary": IDENTIFIED},
        f"{EM} or final",
        [*(f"`{name}`" for name in COEFFICIENTS), "loglik"],
    ),
    "fig8": (
        {"sensitivity": "sensitivity/r0-0", "summary": IDENTIFIED},
        "replicate == 0",
        ["loglik", "rmse"],
    ),
    "sweep": ({"summary": "sweep_summary"}, "diverged == 0", ["frobenius_mean", "passes_mean"]),
}


@pytest.fixture
def table(finished_run):
    return lambda name: finished_run.path / "results" / f"{name}.parquet"


@pytest.fixture
def draw(monkeypatch, checked_config):
    """Runs a figure's script up to the point of saving, and gives its panels."""
    config = checked_config()
    nature, identification = config["nature"], config["identification"]
    settings = nature | nature["additive"] | nature["walk"] | identification

    def draw(name, **files):
        script = import_module("sweep.figure" if name == "sweep" else f"figures.{name}")
        saved = []
        monkeypatch.setattr(script, "save", lambda figure, job: saved.append(figure))
        script.main(Job(SimpleNamespace(**files), None, settings, None))
        return saved[0].axes

    return draw


def heights_in_view(panel):
    """Of the points on its curves. Reference lines and legends have other coordinates."""
    curves = [line for line in panel.lines if line.get_transform() is panel.transData]
    x, y = np.vstack([np.empty((0, 2)), *(curve.get_xydata() for curve in curves)]).T
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    return y[(left <= x) & (x <= right) & (bottom <= y) & (y <= top)]


@pytest.mark.parametrize("name", CURVES)
def test_each_panel_shows_the_values_of_its_table(draw, table, name):
    inputs, rows, quantities = CURVES[name]
    files = {key: str(table(stem)) for key, stem in inputs.items()}
    shown = pd.read_parquet(next(iter(files.values()))).query(rows)
    assert len(shown) > 0
    for panel, quantity in zip(draw(name, **files)[: len(quantities)], quantities, strict=True):
        found = np.isclose(shown.eval(quantity).to_numpy()[:, None], heights_in_view(panel))
        assert found.any(axis=1).all(), quantity


def test_each_density_is_drawn_where_its_counts_lie(draw, table):
    densities = [str(table(f"climate/{scheme}")) for scheme in [*SCHEMES, "deterministic"]]
    panels = draw("fig9", densities=densities, summary=str(table(IDENTIFIED)))
    for panel, file in zip(panels[:4], densities[:4], strict=True):
        [image], bins = panel.images, pd.read_parquet(file)
        weights, (left, right, bottom, top) = image.get_array().filled(0), image.get_extent()
        rows, columns = (np.indices(weights.shape) + 0.5) / len(weights)
        places = {"x": left + columns * (right - left), "subgrid": bottom + rows * (top - bottom)}
        for name, place in places.items():
            # The outermost bins take what lies beyond them.
            counted = np.average(bins[name].clip(place.min(), place.max()), weights=bins["count"])
            assert np.average(place, weights=weights) == pytest.approx(counted)


@pytest.mark.parametrize("name", [*CURVES, "fig9"])
def test_each_figure_is_saved_in_both_formats(finished_run, name):
    stem = finished_run.path / "results" / "figures" / name
    assert imread(stem.with_suffix(".png")).shape[1] == 7 * 200  # inches, and dots in each
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
