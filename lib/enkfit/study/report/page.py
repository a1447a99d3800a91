"""Fill the page's template. It has no scripts and fetches nothing."""

import base64
import io
import math
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from enkfit import __version__
from enkfit.fitting.summary import how_found
from enkfit.numerics.threads import ignoring_warnings, process_lock
from enkfit.study.assessment import FittedStudy
from enkfit.study.report import figures

TABLE_ROWS = 100
_DRAWING = process_lock()  # matplotlib has one style and one set of fonts for all threads
_DRAWINGS = (
    figures.fit_to_data,
    figures.hidden_states,
    figures.fan_chart,
    figures.estimates_in_time,
    figures.convergence,
    figures.covariances,
    figures.innovations,
)


def render(fitted: FittedStudy) -> str:
    with (
        _DRAWING,
        matplotlib.style.context(["default", figures.STYLE]),
        ignoring_warnings("Glyph .* missing"),  # the tables show such names in full
    ):
        pictures = {draw.__name__: _embed(draw(fitted)) for draw in _DRAWINGS}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = _number
    template = files("enkfit.study.report").joinpath("page.html").read_text(encoding="utf-8")

    def in_last_window(table: pd.DataFrame) -> list[Any]:
        return table[table["window"] == len(fitted.windows)].to_dict("records")

    return environment.from_string(template).render(
        fitted=fitted,
        fit=fitted.fit,
        estimates=in_last_window(fitted.estimates()),
        corrected=in_last_window(fitted.corrected()) if fitted.bootstraps else [],
        how_found=how_found(fitted.fit.estimates),
        pictures=pictures,
        panels=figures.PANELS,
        table_rows=TABLE_ROWS,
        version=__version__,
    )


def _embed(figure: Figure | None) -> str | None:
    if figure is None:
        return None
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def _number(value: float, form: str = ".5g") -> str:
    return "–" if math.isnan(value) else format(value, form).replace("-", "−").replace("inf", "∞")
