"""A table with a column for each time is read as pandas would transpose it."""

import io

import numpy as np
import pandas as pd
import pytest

from enkfit import InputError, load_study

DAYS = pd.date_range("2021-03-25", periods=9)
YEARS = pd.Index(np.arange(1995.0, 2004))
MONTHS = pd.date_range("2020-09", periods=9, freq="MS")
VALUES = np.array([np.arange(9.0), np.arange(9) * 1.5, np.where(np.arange(9) == 4, np.nan, 7)])


def wide(names):
    table = pd.DataFrame(VALUES, columns=list(names))
    table.insert(0, "lat", [10.5, 11.5, 12.5])
    table.insert(0, "site", ["A", "B", "C"])
    return table


@pytest.mark.parametrize(
    ("names", "times"),
    [
        *((DAYS.strftime(form), DAYS) for form in ["%m/%d/%y", "%F", "%Y%m%d", "X%m.%d.%Y"]),
        *((MONTHS.strftime(form), MONTHS) for form in ["%Y-%m", "%b %Y", "%YM%m"]),
        *(
            ([form.format(int(year)) for year in YEARS], YEARS)
            for form in ["{}", "X{}", "{0} [YR{0}]"]
        ),
    ],
)
def test_headers(read, caplog, names, times):
    text = wide(names).to_csv(index=False)
    expected = pd.DataFrame(VALUES.T, times, list("ABC"))
    frames = [read(text)]
    caplog.clear()  # of plain numbers, that reading is warned of
    for frame in (*frames, read(text, pivot="site"), read(text, time="date")):
        assert list(frame.index) == list(times)
        assert list(frame) == list(expected)
        np.testing.assert_array_equal(frame, expected)
    assert read(text, where={"site": "B"})["value"].to_dict() == expected["B"].to_dict()
    assert not caplog.text


@pytest.mark.parametrize("form", ["csv", "excel", "parquet"])
def test_options(read, form):
    file = io.BytesIO()
    getattr(wide(DAYS.strftime("%F")), f"to_{form}")(file, index=False)
    content = file.getvalue()
    np.testing.assert_array_equal(read(content, columns=["C", "A"]), VALUES[[2, 0]].T)
    np.testing.assert_array_equal(read(content, rows=2), VALUES.T[:2])
    np.testing.assert_array_equal(read(content, series="site")["value"], VALUES.ravel())
    frame = read(content, where={"site": "A"}, columns=["cases"], fill_value=0)
    np.testing.assert_array_equal(frame["cases"], [np.nan, *VALUES[0, 1:]])


@pytest.mark.parametrize("corner", ["year", "time", ""])
def test_the_corner_may_name_the_times(read, corner):
    frame = read(f"{corner},2001,2002,2003\nflow,1,2,3\nrain,4,5,6\n", time=corner or None)
    assert frame.loc[2003].to_dict() == {"flow": 3, "rain": 6}


@pytest.mark.parametrize(
    ("text", "options", "remedy", "message"),
    [
        ("id,1/1/21,1/2/21,1/3/21\nA,1,2,3\n", {}, {"day_first": False}, "`day_first`"),
        ("id,Jan-21,Feb-21,Mar-21\nA,1,2,3\n", {}, {"time_format": "%b-%y"}, "`time_format`"),
        (
            "id,kind,2001,2002,2003\nA,u,1,2,3\nA,v,4,5,6\n",
            {"where": {"id": "A"}},
            {"where": {"id": "A", "kind": "u"}},
            "line 3.*also on line 2.*`where`",
        ),
    ],
)
def test_remedies(read, text, options, remedy, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
    assert list(read(text, **remedy).iloc[:, 0]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t,2001,2002,2003\n0,1,2,3\n", {"time": "t"}),
        ("id,2001,2002,2003\nA,1,2,3\n", {"columns": [2001, 2002, 2003]}),
        ("id,2001,2002,2003\nA,1,2,3\n", {"header": 1, "columns": [2, 3, 4]}),
        ("2001,2002,2003\n1,2,3\n", {"header": 1}),
        ("id,2001,1702,2103\nA,1,2,3\n", {"series": "id"}),
        ("p,2001,2002,2003\n2020M01,1,2,3\n", {"time": "p"}),
        ("p,2001,2002,2003\n2020_01,1,2,3\n", {"time": "p", "time_format": "%Y_%m"}),
        ("id,0-10,10-20,20-30\nA,1,2,3\n", {"series": "id"}),
        ("id,decay1,decay2,decay3\nA,1,2,3\n", {"series": "id"}),
    ],
)
def test_other_numbered_columns_stay_variables(read, text, options):
    np.testing.assert_array_equal(read(text, **options), [[1, 2, 3]])


def test_a_column_of_totals_is_left_out(read):
    assert list(read("id,2001,2002,2003,Total\nA,1,2,3,6\n")["A"]) == [1, 2, 3]


def test_years_over_rows_without_a_label_are_pointed_out(read, caplog):
    text = "lat,2001,2002,2003\n50.5,1,2,3\n"
    read(text, header=1)
    assert "such as '2001' are read as variables" in caplog.text
    assert list(read(text, where={"lat": 50.5})["value"]) == [1, 2, 3]


def test_a_study_takes_its_inputs_from_another_row(tmp_path):
    wide(DAYS.strftime("%F")).to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "model.py").write_text("def step(x, t, dt, p):\n    return x + p.B\n")
    (tmp_path / "study.yaml").write_text(
        "observations: {path: data.csv, columns: [A]}\ninputs: {columns: [B]}\n"
        "model: {step: model.py:step}\n"
    )
    study = load_study(tmp_path / "study.yaml")
    assert study.observations["A"].to_dict() == dict(zip(DAYS, VALUES[0], strict=True))


def test_a_time_with_a_slip_is_not_lost_in_silence(read, caplog):
    frame = read("site,2018,2019,2020,2021*,Mean\nA,1,2,3,4,2.5\nB,5,6,7,8,6.5\n")
    assert list(frame["B"]) == [5, 6, 7] and "columns '2021*' are not read" in caplog.text


def test_a_doubtful_header_is_warned_of_whichever_way_it_is_read(read, caplog):
    assert read("id,2001,2002,2003\nA,1,2,3\nA,4,5,6\n", series="id").shape == (2, 3)
    assert read("id,pop_2018,pop_2019,pop_2020\nA,1,2,3\n", where={"id": "A"}).shape == (1, 3)
    assert read("month,2019,2020,2021\nJan,1,2,3\nFeb,4,5,6\n").shape == (3, 2)
    assert caplog.text.count("are read as variables") == 2 and "are read as times" in caplog.text


def test_a_named_column_of_times_is_not_passed_over_in_silence(read, caplog):
    read("month,2011,2016,2030\nJan,1,2,3\nFeb,4,5,6\n", time="month")
    assert "'month' holds no times that can be read" in caplog.text


def test_a_comma_at_the_end_of_each_line_is_no_column(read, caplog):
    frame = read("land,1990,1991,1992,\nChad,1.5,2,3,\nMali,4,5,6,\n", pivot="land")
    assert frame.shape == (3, 2) and not caplog.text
