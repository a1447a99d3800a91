"""However a table was saved, it reads as the same numbers, or the message says where to look."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from enkfit import InputError, read_observations

NAN = np.nan
CLEAN = "t,débit,b\n0.05,1.5,-2\n0.1,0,\n0.15,1200.25,0.001\n"
TIMES = [0.05, 0.1, 0.15]
VALUES = [[1.5, -2], [0, NAN], [1200.25, 0.001]]


def assert_clean(frame):
    np.testing.assert_array_equal(frame.index, TIMES)
    np.testing.assert_array_equal(frame, VALUES)


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": 't,débit,b\n"0,05","1,5",-2\n"0,1",0,\n"0,15","1200,25","0,001"\n',
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "spaces after commas": CLEAN.replace(",", ", "),
    "aligned": "   t   débit     b\n0.05     1.5    -2\n0.1\t 0   NA\n0.15 1200.25 1.0D-3\n",
    "commented header": "# t débit b\n0.05 1.5 -2\n0.1 0 nan\n0.15 1200.25 1e-3\n",
    "title": "Gauge readings\n\n" + CLEAN,
    "title of equal width": "Gauge 12, upstream, raw\nExported,2024-01-31,\n" + CLEAN,
    "title with a stray quote": 'The 12" gauge\n' + CLEAN,
    "comments": "# one, two\n% three\n" + CLEAN.replace("0.1,", "# four\n0.1,") + "# end\n",
    "units": CLEAN.replace("b\n", "b\ns,m3/s,-\n"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "header case": CLEAN.replace("t,débit,b", " T , DÉBIT ,B "),
    "row numbers": ",t,débit,b\n0,0.05,1.5,-2\n1,0.1,0,\n2,0.15,1200.25,0.001\n",
    **{word: CLEAN.replace("0,\n", f"0,{word}\n") for word in ["NA", "NaN", "n/a", "#N/A"]},
    "unsorted": "t,débit,b\n0.15,1200.25,0.001\n0.05,1.5,-2\n0.1,0,\n",
    "rounding error": CLEAN.replace("0.15", "0.15000000000000002"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("columns", [None, ["débit", "b"]])
def test_files_as_people_save_them(read, name, columns):
    frame = read(SAVED[name], time="t", columns=columns)
    assert_clean(frame)
    assert [column.lower() for column in frame] == ["débit", "b"]


@pytest.mark.parametrize(("word", "page"), [("расход", "cp1251"), ("流量", "cp932")])
def test_a_wanted_name_reveals_the_code_page(read, word, page):
    assert_clean(read(CLEAN.replace("débit", word).encode(page), time="t", columns=[word, "b"]))


def test_a_declared_fill_value_is_missing_and_zero_is_not(read):
    assert_clean(read(CLEAN.replace("0,\n", "0,-999.0\n"), time="t", fill_value=-999))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1.5\n", [[1.5]]),
        ("x,y\n1,2\n", [[1, 2]]),
        ("x,y\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("x\n1,5\n2,25\n3\n", [[1.5], [2.25], [3]]),
        ("River flow\n\nx\n1\n2\n", [[1], [2]]),
        ('x\n1\n""\n3\n', [[1], [NAN], [3]]),
        ("x\nNA\n#N/A\n3\n", [[NAN], [NAN], [3]]),
        ("x,y\n,\n1,2\n,\n\n3,4\n", [[NAN, NAN], [1, 2], [NAN, NAN], [3, 4]]),
        ("x,y\n1,\n2,\n", [[1, NAN], [2, NAN]]),
        ("# counts\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("1 200\n2 300\n", [[1, 200], [2, 300]]),
        ("a b\n1 200\n2 300\n", [[1, 200], [2, 300]]),
        ("1.5 2\n3 4\n", [[1.5, 2], [3, 4]]),
        ("0,1\n1.5,2.5\n3.5,4.5\n", [[1.5, 2.5], [3.5, 4.5]]),
        ("0,1\n1,2.5\n2,4.5\n", [[0, 1], [1, 2.5], [2, 4.5]]),
        ('"flow,\nraw",y\n1,2\n', [[1, 2]]),
    ],
)
def test_without_times_every_row_keeps_its_place(read, text, expected):
    np.testing.assert_array_equal(read(text), expected)


def test_stations_may_be_named_by_numbers(read):
    frame = read("Stations\nyear,1001,1002\n1990,1,2\n1991,3,4\n", time="year", columns=[1002])
    assert frame.to_dict() == {"1002": {1990: 2, 1991: 4}}


def test_a_file_without_a_header_has_numbered_columns(read, caplog):
    frame = read("1 2 5\n2 3 6\n", time="1", columns=["2"])
    assert frame.to_dict() == {"2": {1: 2, 2: 3}}
    assert "no header" in caplog.text


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%m/%d/%y",
        "%Y%m%d",
        "%d %b %Y",
        "%d-%b-%y",
        '"%B %d, %Y"',
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_date_spellings(read, spelling):
    dates = pd.to_datetime(["1999-12-31", "2000-01-02", "2000-02-01"])
    text = "day,x\n" + "".join(f"{date.strftime(spelling)},1\n" for date in dates)
    assert list(read(text, time="day").index) == list(dates)


@pytest.mark.parametrize(
    "cells", ["2019-10 2020-01", "10/2019 01/2020", "Oct-2019 Jan-2020", "2019Q4 2020Q1"]
)
def test_month_spellings(read, cells):
    frame = read("m,x\n{},1\n{},2\n".format(*cells.split()), time="m")
    assert list(frame.index) == list(pd.to_datetime(["2019-10-01", "2020-01-01"]))


def test_day_first_settles_what_the_file_leaves_open(read):
    text = "d,x\n01/02/2020,1\n01/03/2020,2\n"
    assert list(read(text, time="d", day_first=True).index.month) == [2, 3]
    assert list(read(text, time="d", day_first=False).index.month) == [1, 1]


def test_a_clock_change_is_not_a_repeated_time(read):
    frame = read("t x\n2020-10-25 02:30+02:00 1\n2020-10-25 02:30+01:00 2\n", time="t")
    assert list(frame.index.hour) == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n1,2\n\n2,two\n3,4\n", "line 4, column 'x': 'two' is not a number"),
        ("t,x\n1,<0.1\n2,3\n", "line 2, column 'x'"),
        ("t,x\n1,inf\n", "line 2, column 'x'"),
        ("t,x\n1,1e999\n", "line 2, column 'x'.*infinite"),
        ("t,x\n0.3,2\n1,3\n0.30000000000000004,4\n", "line 4, column 't'.*also on line 2"),
        ("t,x\n2020-01-01,2\n1 Jan 2020,3\n", "line 3, column 't'.*also on line 2"),
        ("t,x\n01/01/2020,2\n01/02/2020,3\n", "line 3, column 't'.*day_first"),
        ("t,x\n13/01/2020,2\n01/14/2020,3\n", "line 3, column 't'.*with the day first"),
        ("t,x\n2020-02-28,2\n2020-02-30,3\n", "line 3, column 't'.*not a date"),
        ("t,x\n12:00,2\n13:00,3\n", "line 2, column 't'.*not a date"),
        ("t,x\n31/12/68,2\n01/01/69,3\n", "line 2, column 't'.*century"),
        ("t,x\n2020-01-01T01:00Z,2\n2020-01-01T02:00,3\n", "line 3, column 't'.*zone"),
        ("t,x\n1,2\n,3\n", "line 3, column 't'.*no time"),
        ("t,x\n1,2\n2,3\nTotal,5\n", "line 4, column 't'"),
        ('t,x\n1,"1,120"\n2,963\n', "line 2, column 'x'.*decimal"),
        ("t;x\n1;1.120\n2;963\n", "line 2, column 'x'.*decimal"),
        ("t;x\n1;1,5\n2;2.5\n", "line 3, column 'x'.*decimal mark"),
        ("t,x,y\n1,2,3\n2,3\n3,4,5\n", "line 3: expected 3 cells but found 2"),
        ("t,x,y\n1,2,3\n2,3", "line 3: expected 3 cells but found 2"),
        ("t,x\n1,2,5\n2,3,5\n", "line 2: expected 2 cells but found 3"),
        ("t,x,x\n1,2,3\n", "'x' occurs twice"),
        ("tt,x\n1,2\n", "no column 't'.*Did you mean 'tt'"),
        ("t,x\n", "no rows"),
        ("", "no rows"),
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89HDF cut short", "damaged"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(text, time="t")


@pytest.mark.parametrize("cell", ["about 1.25", "<3", "inf", "#DIV/0!", "-"])
def test_a_spoilt_first_value_is_not_taken_for_the_header(read, cell):
    with pytest.raises(InputError, match="line 2, column 'x'"):
        read(f"x\n{cell}\n2\n3\n")


def test_a_doubtful_header_is_mentioned(read, caplog):
    assert list(read("Nile\nflow\n2\n3\n")) == ["flow"]
    assert "line 2 is taken as the header" in caplog.text


def test_a_blank_line_in_a_lone_column_is_ambiguous(read):
    with pytest.raises(InputError, match=r"line 3.*Write NA"):
        read("x\n1\n\n3\n")


def test_decimal_settles_what_the_file_leaves_open(read):
    assert list(read("t;x\n1;1.120\n2;963\n", time="t", decimal=",")["x"]) == [1120, 963]


def test_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Notes on the campaign"])
    page = book.create_sheet("Data")
    for row in [["Title"], [], ["T", "débit", "b"], [0.05, 1.5, "-2"], [], [0.1, 0, "#N/A"]]:
        page.append(row)
    page.append([0.15, 1200.25, 0.001])
    path = tmp_path / "data.xlsx"
    book.save(path)
    assert_clean(read_observations(path, time="t"))

    page = book.create_sheet("Dated")
    for row in [["t", "x"], [datetime.datetime(2020, 1, 2, 1), 1], [datetime.date(2020, 1, 3), 2]]:
        page.append(row)
    book["Data"]["B4"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match="set `sheet`"):
        read_observations(path, time="t")
    with pytest.raises(InputError, match="row 4, column 'débit'"):
        read_observations(path, time="t", sheet="data")
    assert list(read_observations(path, time="t", sheet="Dated").index.hour) == [1, 0]


@pytest.mark.parametrize("indexed", [False, True])
def test_parquet(tmp_path, indexed):
    frame = pd.DataFrame(VALUES, index=pd.Index(TIMES, name="t"), columns=["a", "b"])
    (frame if indexed else frame.reset_index()).to_parquet(tmp_path / "data.parquet")
    assert_clean(read_observations(tmp_path / "data.parquet", time="t"))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_is_oriented_by_its_time_dimension(tmp_path, form):
    data = xr.Dataset({"u": (("site", "t"), np.transpose(VALUES))}, {"t": np.float32(TIMES)})
    path = tmp_path / "data.nc"
    data.to_netcdf(path, format=form, encoding={"u": {"_FillValue": -999.0}})
    frame = read_observations(path, time="t", columns=["u"])
    assert_clean(frame)
    assert list(frame) == ["u[0]", "u[1]"]
    with pytest.raises(InputError, match="set `time`"):
        read_observations(path)


def test_netcdf_dates_and_unwritten_values(tmp_path):
    dates = pd.date_range("2020-01-01", periods=2)
    data = xr.Dataset({"u": ("time", [1.0, 9.969209968386869e36])}, {"time": dates})
    data.to_netcdf(tmp_path / "data.nc", encoding={"u": {"_FillValue": None}})
    frame = read_observations(tmp_path / "data.nc", time="time")
    assert list(frame.index) == list(dates)
    np.testing.assert_array_equal(frame["u"], [1, NAN])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    rows=st.lists(
        st.lists(st.floats(allow_infinity=False), min_size=2, max_size=2), min_size=1, max_size=6
    ),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_what_pandas_writes_comes_back_bit_for_bit(tmp_path_factory, rows, style):
    path = tmp_path_factory.mktemp("round") / "data.txt"
    frame = pd.DataFrame(rows, columns=["a", "b"]).rename_axis("t")
    frame.to_csv(path, sep=style[0], decimal=style[1], na_rep="NA")
    np.testing.assert_array_equal(read_observations(path, time="t"), rows)


def test_records_keep_their_order_and_each_is_sorted(read):
    text = "trial,t,x\n7,2,1\n3,1,2\n7,1,3\n"
    frame = read(text, time="t", series="trial")
    assert frame.index.names == ["trial", "t"]
    assert list(frame["x"].items()) == [((7, 1), 3), ((7, 2), 1), ((3, 1), 2)]
    frame = read(text.replace("7", "b"), columns=["x"], series="trial")
    assert frame.index.names == ["trial", None]
    assert list(frame["x"].items()) == [(("b", 0), 1), (("b", 1), 3), (("3", 0), 2)]
