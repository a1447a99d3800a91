"""The summary, the JSON and the report say what was read, and show every interval."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import enkfit
from enkfit.inference.estimates import Estimate
from enkfit.study.report import figures, page


def run(desk, times, **keys):
    table = pd.DataFrame({"when": times, "y": desk.walk(30)[:, 0]})
    table.loc[[3, 20], "y"] = np.nan
    study = desk.write(table.drop(index=9), observations={"time": "when"}, members=5, **keys)
    return enkfit.load_study(study).run()


def cells(fitted, monkeypatch):
    monkeypatch.setattr(page, "_embed", lambda figure: None)  # drawing is slow
    return re.findall(r"<td[^>]*>([^<]*)</td>", page.render(fitted))


@pytest.mark.parametrize(
    ("times", "window", "interval", "span"),
    [
        (10 + 0.25 * np.arange(30), None, 0.25, ["10", "17.25"]),
        (pd.date_range("2001", periods=30, freq="MS"), 15, "1 month", ["2001-01-01", "2003-06-01"]),
    ],
)
def test_what_was_read(desk, monkeypatch, times, window, interval, span):
    fitted = run(desk, times, window=window)
    found = json.loads(fitted.json())
    assert (found["interval"], found["rows"], found["missing"]) == (interval, 29, 2)
    assert pd.Index(found["span"]).astype(times.dtype).tolist() == [times[0], times[-1]]
    listed = pd.DataFrame(found["estimates"])
    expected = fitted.estimates()[list(listed)]
    assert {"name", "value", "se", "low", "high", "note"} <= set(listed)
    pd.testing.assert_frame_equal(listed.astype(expected.dtypes), expected)
    facts = ["29", "2", *span, str(interval)]
    assert cells(fitted, monkeypatch)[:5] == facts
    labels = ["Rows", "Missing values", "First row", "Last row", "Interval of Q"]
    for label, fact in zip(labels, facts, strict=True):
        assert re.search(rf"{label}: +{fact}\b", fitted.summary())


def test_an_interval_without_a_standard_error_is_shown(desk, monkeypatch):
    fitted = run(desk, np.arange(30), window=15)
    estimates = Estimate("Q", 0.0, None, 0.0, 0.125, "at zero"), Estimate("R", 2, None, 1, np.inf)
    windows = tuple(replace(w, fit=replace(w.fit, estimates=estimates)) for w in fitted.windows)
    fitted = replace(fitted, windows=windows)
    assert re.search(r"Q +0 +at zero +0 +0.125\n", fitted.summary())
    expected = ["Q", "0", "–", "0", "0.125", "at zero", "R", "2", "–", "1", "∞"]
    assert cells(fitted, monkeypatch)[5:16] == expected
    Q, R = (
        ax.collections[-1].get_segments()[0][:, 1] for ax in figures.estimates_in_time(fitted).axes
    )
    assert Q.tolist() == [0, 0.125] and R[0] == 1 and 2 < R[1] < np.inf


def test_doubts_about_the_file_reach_the_results_once(desk, caplog):
    table = pd.DataFrame({"date": pd.date_range("2001", periods=20)[::-1], "rain": 1.0})
    study = desk.write(
        table.assign(y=desk.walk(20)),
        observations={"columns": ["y"]},
        inputs={"columns": ["rain"]},
        **desk.known(),
    )
    (warning,) = desk.json("fit", study)["warnings"]
    assert "'date'" in warning and caplog.messages == [warning]


def test_the_report_names_the_intervals_that_are_no_profile_of_the_filter(desk, monkeypatch):
    fitted = run(desk, np.arange(30))
    monkeypatch.setattr(page, "_embed", lambda figure: None)
    assert "Intervals from" not in page.render(fitted)
    Q, R = fitted.fit.estimates
    fit = replace(fitted.fit, estimates=(Q, replace(R, interval="curvature")))
    fitted = replace(fitted, windows=(replace(fitted.windows[0], fit=fit),))
    assert "Intervals from the curvature at the maximum: R." in page.render(fitted)
