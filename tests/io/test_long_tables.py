"""Rows are selected, spread over columns and cut short as pandas would do it."""

import numpy as np
import pandas as pd
import pytest

from enkfit import InputError, load_study


@pytest.fixture
def long():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([["C", "A", "B"], [0.5, 10], range(9)])
    frame = index.to_frame(index=False, name=["station", "depth", "t"])
    frame[["u", "v"]] = rng.normal(size=(len(frame), 2))
    return frame.sample(frac=0.8, random_state=0)


@pytest.fixture(params=["csv", "parquet"])
def saved(request, long):
    return getattr(long, f"to_{request.param}")(index=False)


def test_where_and_pivot(read, long, saved):
    expected = long[long.depth == 0.5].pivot(index="t", columns="station")
    options = {"time": "t", "where": {"depth": 0.5}, "pivot": "station"}
    frame = read(saved, columns=["u"], **options)
    assert list(frame) == ["A", "B", "C"]
    np.testing.assert_array_equal(frame.index, expected.index)
    np.testing.assert_array_equal(frame, expected["u"])
    np.testing.assert_array_equal(read(saved, **options), expected[["u", "v"]])
    np.testing.assert_array_equal(read(saved, columns=["u"], rows=4, **options), expected["u"][:4])
    np.testing.assert_array_equal(
        read(saved, columns=["v[B]", "u[A]"], **options), expected[[("v", "B"), ("u", "A")]]
    )
    options["where"] |= {"station": ["c", "A"]}
    np.testing.assert_array_equal(
        read(saved, columns=["v"], **options), expected["v"][["C", "A"]].dropna(how="all")
    )


def test_pivot_within_records(read, long, saved):
    frame = read(saved, time="t", series="station", pivot="depth", columns=["u"])
    expected = long.pivot(index=["station", "t"], columns="depth", values="u")
    assert list(map(float, frame)) == [0.5, 10]
    np.testing.assert_array_equal(frame.sort_index(), expected)


def test_columns_may_name_the_values_of_the_pivot(read):
    frame = read("id,t,x\nA,1,2\nB,1,3\nC,1,4\n", time="t", pivot="id", columns=["C", "A"])
    assert frame.to_dict("list") == {"C": [4], "A": [2]}


def test_rows_that_are_left_out_may_hold_anything(read):
    text = "id,t,x\n007,1,2\n8,1,broken\n007,2,3\n007,3,broken\n"
    assert list(read(text, time="t", where={"id": 7}, rows=2)["x"]) == [2, 3]


@pytest.mark.parametrize("time", ["t", None])
def test_last_rows_with_only_inputs_are_kept(read, time):
    frame = read("t,flow,rain\n1,2,0\n2,,5\n3,,6\n,,\n", time=time, columns=["flow"])
    np.testing.assert_array_equal(frame["flow"], [2, np.nan, np.nan])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "t"}, "also on line.*`pivot`.*`where`.*`series`"),
        ({"time": "t", "pivot": "station"}, "also on line"),
        ({"time": "t", "where": {"station": "D"}}, "'D' in 'station'.*It has '[ABC]'"),
        ({"pivot": "station"}, "`pivot` needs `time`"),
        ({"where": "A"}, "`where` takes"),
    ],
)
def test_refusals(read, long, options, message):
    with pytest.raises(InputError, match=message):
        read(long.to_csv(index=False), **options)


def test_a_study_file_takes_the_same_options(tmp_path):
    (tmp_path / "data.txt").write_text(
        "Gauges\nid yr doy q q\nA 2020 1 0 1.5\nB 2020 1 0 MM\nC 2020 1 0 9\nA 2020 2 0 99\n"
    )
    (tmp_path / "model.py").write_text("def step(x, t, dt, p):\n    return x\n")
    (tmp_path / "study.yaml").write_text(
        "observations: {path: data.txt, header: 2, time: [yr, 3], time_format: '%Y %j',\n"
        "  columns: [5], fill_value: {5: [99, MM]}, where: {id: [B, A]}, pivot: id}\n"
        "model: {step: model.py:step}\ninitial: {mean: [0, 0], covariance: 1}\n"
    )
    frame = load_study(tmp_path / "study.yaml").observations
    assert list(frame) == ["B", "A"]
    assert list(frame.index) == list(pd.date_range("2020-01-01", periods=2))
    np.testing.assert_array_equal(frame, [[np.nan, 1.5], [np.nan, np.nan]])
