"""The layouts of public downloads, with invented values, read with the manual's options."""

import io

import numpy as np
import pandas as pd
import pytest

from enkfit import InputError

NAN = np.nan
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def twelve(start, separator=" "):
    return separator.join(f"{start + month / 100:.2f}" for month in range(12))


BUOY = """\
#YY  MM DD hh mm WDIR WSPD  WVHT   PRES  WTMP
#yr  mo dy hr mn degT m/s      m    hPa  degC
2021 03 01 00 50  180  5.0    MM 1013.1  11.9
2021 02 28 23 50  190  5.5 99.00 9999.0  12.0
2021 02 28 22 50  999  6.0  2.06 1012.7 999.0
"""
BUOY_TIME = ["YY", "MM", "DD", "hh", "mm"]
GAS = """\
# Use of these data implies that you credit us
#
#            decimal     monthly    de-season  #days  st.dev  unc. of
#             date       average     alized          of days  mon mean
 2001   12   2001.9583      370.33      371.10     -1   -9.99   -0.99
 2002    1   2002.0417      370.67      371.20     25    0.41    0.11
"""
GAUGE = """\
# Provisional data
#
agency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\t1_00060_cd
5s\t15s\t20d\t6s\t14n\t10s
USGS\t0100\t2020-11-01 01:30\tEDT\t101\tA
USGS\t0100\t2020-11-01 01:30\tEST\tIce\tP
USGS\t0100\t2020-11-01 02:30\tEST\t\t
"""
LOGGER = """\
"TOA5","St","CR1000","1","OS","CPU:a.CR1","1","Hourly"
"TIMESTAMP","RECORD","AirT"
"TS","RN","Deg C"
"","","Avg"
"2021-06-18 23:00:00",1,21.5
"2021-06-18 24:00:00",2,"NAN"
"""
HOBO = """\
"Plot Title: Creek"
"#","Date Time, GMT-07:00","Temp, °F (LGR S/N: 1, SEN S/N: 1)","Stopped (LGR S/N: 1)"
1,11/13/23 11:30:00 PM,68.828
2,11/14/23 12:00:00 AM,67.413
3,11/14/23 12:00:00 AM,,Logged
"""
SERVER = """\
time,sst,salinity
UTC,degree_C,1e-3
2020-01-01T12:00:00Z,11.5,35.1
2020-01-02T12:00:00Z,NaN,35.2
"""
WEEKLY = """\
 Weekly SST data starts week centered on 2Sept1981

                Nino1+2      Nino3
 Week          SST SSTA     SST SSTA
 02SEP1981     20.6-0.1     24.8-0.2
 09SEP1981     20.1 0.6     24.7-0.3
"""

SOURCES = {
    "buoy": (
        BUOY,
        {"time": BUOY_TIME, "columns": ["WVHT", "WTMP"], "fill_value": [99, 999, "MM"]},
        {"2021-02-28 22:50": [2.06, NAN], "2021-02-28 23:50": [NAN, 12]}
        | {"2021-03-01 00:50": [NAN, 11.9]},
    ),
    "old buoy": (
        "YY MM DD hh WD   WSPD\n98 12 31 23 999  5.0\n99 01 01 00  99 99.0\n",
        {"time": ["#YY", "MM", "DD", "hh"], "fill_value": {"WD": 999, "wspd": [99]}},
        {"1998-12-31 23:00": [NAN, 5], "1999-01-01 00:00": [99, NAN]},
    ),
    "gas": (
        GAS,
        {"time": [1, 2], "columns": [4]},
        {"2001-12-01": [370.33], "2002-01-01": [370.67]},
    ),
    "gas as CSV": (
        "# Note, please\nyear,month,decimal date,average\n2001,12,2001.9583,370.33\n",
        {"time": ["year", "month"], "columns": ["average"]},
        {"2001-12-01": [370.33]},
    ),
    "gauge": (
        GAUGE,
        {"time": ["datetime", "tz_cd"], "columns": ["1_00060"], "fill_value": "Ice"},
        {"2020-11-01 05:30": [101], "2020-11-01 06:30": [NAN], "2020-11-01 07:30": [NAN]},
    ),
    "logger": (
        LOGGER,
        {"time": "TIMESTAMP", "columns": ["AirT"]},
        {"2021-06-18 23:00": [21.5], "2021-06-19 00:00": [NAN]},
    ),
    "old logger": (
        "101,2020,366,2330,1.5\n101,2020,366,2400,1.6\n101,2021,1,30,1.7\n",
        {"time": [2, 3, 4], "time_format": "%Y %j %H%M", "columns": [5]},
        {"2020-12-31 23:30": [1.5], "2021-01-01 00:00": [1.6], "2021-01-01 00:30": [1.7]},
    ),
    "hobo": (
        HOBO.encode("cp1252"),
        {"time": "Date Time", "columns": ["Temp"]},
        {"2023-11-13 23:30": [68.828], "2023-11-14 00:00": [67.413]},
    ),
    "server": (
        SERVER,
        {"time": "time"},
        {"2020-01-01 12:00": [11.5, 35.1], "2020-01-02 12:00": [NAN, 35.2]},
    ),
    "indices": (
        "YR MON NINO3 ANOM NINO4 ANOM\n1982 1 25.8 0.1 28.0 -0.2\n1982 2 26.2 -0.1 28.1 0.1\n",
        {"time": ["YR", "MON"], "columns": [6, "NINO3"]},
        {"1982-01-01": [-0.2, 25.8], "1982-02-01": [0.1, 26.2]},
    ),
    "seasons": (
        " SEAS  YR   TOTAL   ANOM\n  NDJ 1950  25.41  -0.80\n  DJF 1951  25.42  -0.82\n",
        {"time": ["SEAS", "YR"], "columns": ["ANOM"]},
        {"1950-12-01": [-0.8], "1951-01-01": [-0.82]},
    ),
    "weekly": (
        WEEKLY,
        {"time": "Week", "columns": [3, 5]},
        {"1981-09-02": [-0.1, -0.2], "1981-09-09": [0.6, -0.3]},
    ),
    "anomalies": (
        "Time,Anomaly (deg C),Lower limit (2.5%)\n1850-01,-0.67,-0.98\n1850-02,-0.33,-0.7\n",
        {"time": "Time", "columns": ["Anomaly"]},
        {"1850-01-01": [-0.67], "1850-02-01": [-0.33]},
    ),
    "operator's table": (
        "#      date     time    value \n 2000-01-01 06:00:00   280.1 \n"
        " 2000-01-01 12:00:00   281.2 \n",
        {"time": ["date", "time"]},
        {"2000-01-01 06:00": [280.1], "2000-01-01 12:00": [281.2]},
    ),
    "flux tower": (
        "# Site: A,\nTIMESTAMP_START,FC\n201912312330,-9999\n202001010000,1.5\n",
        {"time": "TIMESTAMP_START", "fill_value": -9999},
        {"2019-12-31 23:30": [NAN], "2020-01-01 00:00": [1.5]},
    ),
}


@pytest.mark.parametrize("name", SOURCES)
def test_a_download_is_read(read, name):
    content, options, expected = SOURCES[name]
    frame = read(content, **options)
    assert list(frame.index) == list(map(pd.Timestamp, expected))
    np.testing.assert_array_equal(frame, list(expected.values()))


BY_MONTHS = {
    "named": (f"Year,{MONTHS}\n1991,{twelve(2, ',')}\n1990,{twelve(1, ',')}\n", {}),
    "with a title and means": (
        f"Global Means\nYear,{MONTHS},J-D\n1990,{twelve(1, ',')},***\n1991,{twelve(2, ',')},2\n",
        {"time": "Year"},
    ),
    "repeated header and notes": (
        f"  Index in 0.01 degrees\n\nYear {MONTHS.replace(',', ' ')} J-D Year\n1990 {twelve(1)} "
        f"**** 1990\n\nYear {MONTHS.replace(',', ' ')} J-D Year\n1991 {twelve(2)} 2 1991\n\n"
        "Divide by 100 to get degrees.\n\nExample  --  Table Value :  40\n",
        {"time": "Year", "columns": ["anomaly"]},
    ),
    "between years and notes": (
        f" 1990 1991\n1990 {twelve(1)}\n1991 {twelve(2)}\n -99.99\n Index\n 5N-5S, 170W-120W\n",
        {},
    ),
    "stars that touch a mean": (
        f"Year {MONTHS.replace(',', ' ')} A B\n1990 {twelve(1)} -15****\n1991 {twelve(2)} 9 8\n",
        {},
    ),
    "with coverage": (
        "".join(f"{1989 + k} {twelve(k)} 0.5\n{1989 + k}{' 80' * 12}\n" for k in (1, 2)),
        {},
    ),
    "no name over the years": (
        f"      {MONTHS.replace(',', ' ')}\n1990 {twelve(1)}\n1991 {twelve(2)}\n",
        {},
    ),
    "numbered": (
        f"year;{';'.join(map(str, range(1, 13)))}\n1990;{twelve(1, ';')}\n1991;{twelve(2, ';')}\n",
        {},
    ),
    "one station of two": (
        f"id,year,{MONTHS}\nA,1990,{twelve(1, ',')}\nB,1990,{twelve(7, ',')}\n"
        f"A,1991,{twelve(2, ',')}\n",
        {"where": {"id": "A"}},
    ),
}


@pytest.mark.parametrize("name", BY_MONTHS)
def test_years_by_months_are_one_series(read, name):
    text, options = BY_MONTHS[name]
    frame = read(text, months=True, **options)
    assert list(frame.index) == list(pd.date_range("1990", periods=24, freq="MS"))
    expected = [[year + month / 100] for year in (1, 2) for month in range(12)]
    np.testing.assert_allclose(frame, expected, rtol=1e-15)


@pytest.mark.parametrize("end", ["", f"{' -99.99' * 9}\n -99.99\n Index"])
def test_the_running_year_ends_in_missing_months(read, end):
    frame = read(f"1990 {twelve(1)}\n1991 {twelve(2)}\n1992 0.5 0.6 0.7{end}\n", months=True)
    np.testing.assert_array_equal(frame["value"][24:], [0.5, 0.6, 0.7, *[NAN] * 9])


def test_fixed_widths_with_a_blank_cell_are_converted_as_advised(read):
    text = "year   a   b\n2001 1.5 2.5\n2002     3.5\n2003 4.5 5.5\n"
    with pytest.raises(InputError, match=r"line 3.*pandas\.read_fwf"):
        read(text, time="year")
    frame = read(pd.read_fwf(io.StringIO(text)).to_csv(), time="year")
    np.testing.assert_array_equal(frame.loc[2002], [NAN, 3.5])


def test_months_of_several_stations(read):
    text = BY_MONTHS["one station of two"][0]
    wide = read(text, months=True, pivot="id")
    assert wide.loc["1990-03-01"].to_dict() == {"A": 1.02, "B": 7.02}
    assert wide["B"].count() == 12
    assert read(text, months=True, series="id").loc[("B", "1990-12-01"), "value"] == 7.11


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (BUOY, {"columns": ["WSPD"]}, "Set `time: [YY, MM, DD, hh, mm]`"),
        ("Date,Time,q\n2020-01-01,01:00,1\n", {"columns": ["q"]}, "`time: [Date, Time]`"),
        ("when,q\n3 Jan 2020,1\n2 Jan 2020,2\n", {"columns": ["q"]}, "`time: when`"),
        ("2002 1.5\n2001 2.5\n", {"columns": [2]}, "`time: 1`"),
        ("Date,Time,q\n2020-01-01,01:00,1\n", {"time": "Date", "columns": ["q"]}, "'Time'"),
        ("t,year,q\n1,2001,5\n", {"time": "t"}, "'year' looks like a time"),
        (BUOY, {"time": BUOY_TIME, "fill_value": "MM"}, "99 in 'WVHT', 9999 in 'PRES'"),
        (BY_MONTHS["named"][0], {"time": "Year"}, "`months: true`"),
        (BY_MONTHS["between years and notes"][0], {"time": 1}, "`months: true`"),
        (GAS, {}, "set `header`"),
        ("t,x\n1,2\n2,3\nTotal,5\n", {"columns": ["x"]}, "line 4: skipped as a footer"),
        ("flow (sd)\n1\n", {"columns": ["flow"]}, "'flow' is taken to mean 'flow (sd)'"),
        (LOGGER, {"time": "TIMESTAMP"}, "lines 3 to 4: skipped"),
        ("t x\n1 2\n\nSource: the gauge\n", {"time": "t"}, "line 4: skipped as a footer"),
    ],
)
def test_what_was_probably_not_meant_is_warned_of(read, caplog, text, options, warning):
    read(text, **options)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("min,max,mm,hr\n1,5,0,60\n2,6,3,70\n", {}),
        (
            "year,month,decimal date,x\n2001,1,2001.04,5\n",
            {"time": "decimal date", "columns": ["x"]},
        ),
        ("t,humidity\n1,80\n2,99\n3,65\n", {"time": "t"}),
        ("t,x\n100000,1\n100001,2\n", {"time": "t"}),
    ],
)
def test_an_ordinary_file_gets_no_warning(read, caplog, text, options):
    assert len(read(text, **options))
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "options", "names", "first"),
    [
        (BUOY, {"fill_value": "MM", "columns": ["hh", "mm"]}, ["hh", "mm"], [0, 50]),
        (SERVER, {"columns": ["salinity"]}, ["salinity"], [35.1]),
        ("a,b\nm/s,1\n5,35.1\n", {}, ["a", "b"], [5, 35.1]),
        ("t,S\ndays,1\n0,35.1\n", {"time": "t"}, ["S"], [35.1]),
        ("id,S\n,1e-3\nA,35.1\n", {"columns": ["S"]}, ["S"], [35.1]),
        ("t,S\n,-\n0,35.1\n", {"time": "t"}, ["S"], [35.1]),
        ("t,a\nYYYY,10^6 km\n1990,5\n", {"time": "t"}, ["a"], [5]),
        ("t,a\nStation,1001\n2020-01-01,5\n", {"time": "t"}, ["a"], [5]),
        ("a,b\n1e-3,1\n2,3\n", {}, ["a", "b"], [0.001, 1]),
        ("# u v\n# m/s degC\n1 2\n", {}, ["u", "v"], [1, 2]),
        ("u,v\n(m),(s)\n-----,-----\n1,2\n", {}, ["u", "v"], [1, 2]),
        ("# a b\n1.000000000000e+00 2.000000000000e+00\n", {}, ["a", "b"], [1, 2]),
        ("#    a     b\n   1.5   2.5\n", {}, ["a", "b"], [1.5, 2.5]),
        ("% Year, Anomaly\n  1850  0.5\n", {}, ["Year", "Anomaly"], [1850, 0.5]),
        ("#      date  mean\n1 2001.083\n", {}, ["1", "2"], [1, 2001.083]),
        ("# Mean flow at the gauge\n2002 370\n", {}, ["1", "2"], [2002, 370]),
        ("# Gauge, means, provisional\n2002,370\n", {}, ["1", "2"], [2002, 370]),
        ("# Upper gauge\n# with no names below\n2002 370\n", {}, ["1", "2"], [2002, 370]),
        ("Mean flow at the gauge\n2002 370\n2003 371\n", {}, ["1", "2"], [2002, 370]),
        ("1 MM 3\n4 5 6\n7 8 9\n", {"fill_value": "MM"}, ["1", "2", "3"], [1, NAN, 3]),
        ("x,y\nMM,MM\n1,2\n", {"fill_value": "MM"}, ["x", "y"], [NAN, NAN]),
        ("#      date  mean\n1 2001.083\n", {"header": 1}, ["date", "mean"], [1, 2001.083]),
        ("a,b\nc,d\n1,2\n", {"header": 1}, ["a", "b"], [1, 2]),
        ("10,20\n1,2\n", {"header": 1}, ["10", "20"], [1, 2]),
        ("a,b\n1,2\n", {"header": False}, ["1", "2"], [1, 2]),
        ("0,1\n1.5,2.5\n", {"header": False}, ["1", "2"], [0, 1]),
    ],
)
def test_which_line_names_the_columns(read, text, options, names, first):
    frame = read(text, **options)
    assert list(frame) == names
    np.testing.assert_array_equal(frame.iloc[0], first)


@pytest.mark.parametrize(
    "footer", ["\nSource: the gauge", "Source: gauge,", "End of file", "\nMean,3", "-----,-----"]
)
@pytest.mark.parametrize("time", ["t", None])
def test_a_footer_is_skipped(read, caplog, footer, time):
    assert list(read(f"t,x\n1,2\n2,4\n{footer}\n", time=time)["x"]) == [2, 4]
    assert "footer" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        (BUOY, {"time": BUOY_TIME}, "line 3, column 'WVHT'.*`fill_value`"),
        (BUOY, {"time": BUOY_TIME[:3], "fill_value": "MM"}, "list them all in `time`"),
        (BUOY, {"fill_value": {"WVHTT": 99}}, "Did you mean 'WVHT'"),
        (GAS, {"columns": ["average"]}, "`header`"),
        (GAUGE, {"time": ["datetime", "tz_cd"]}, "'agency_cd'.*`columns`"),
        (WEEKLY, {"time": "Week", "columns": ["SSTA"]}, "position.*3, 5"),
        ("Year Sea level\n2001 5\n2002 6\n", {"time": "Year"}, "`header`"),
        (BY_MONTHS["with coverage"][0], {"time": 1}, "`months: true`"),
        ("year,x\n2001,5\n", {"months": True}, "twelve columns"),
        ("t,x\n1,2\n", {"header": 0}, "`header` is the number of a line"),
        ("t,x\n1,2\n", {"header": 9}, "`header` is 9"),
        ("t,x\n1,2\n", {"fill_value": [[1]]}, "`fill_value` takes"),
        ("t,x\n1,2\n2,3\n3,abc\n", {"time": "t"}, "line 4, column 'x'"),
        ("t,x\n1,abc\n2,3\n3,4\n", {"time": "t"}, "line 2, column 'x'"),
        ("x\n1\n2\nabc\n", {}, "line 4, column 'x'"),
        ("1 2 3\n4 5\n6 7 8\n", {}, "line 2: expected 3.*fixed widths"),
        ("1 2\n3 4 5\n6 7 8\n", {}, "line 1: expected 3"),
    ],
)
def test_a_refusal_names_the_remedy(read, text, options, remedy):
    with pytest.raises(InputError, match=remedy):
        read(text, **options)
