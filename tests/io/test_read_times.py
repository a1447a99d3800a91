"""Times in one column or several come back as the moments that were written."""

import numpy as np
import pandas as pd
import pytest

from enkfit import InputError

MOMENTS = pd.to_datetime(["1999-12-31 23:30", "2000-01-01 00:00", "2000-02-29 06:05"])


@pytest.mark.parametrize(
    ("names", "spelling", "time_format"),
    [
        ("Date,Time", "%Y-%m-%d,%H:%M", None),
        ("Time,Date", "%I:%M:%S %p,%d/%m/%Y", None),
        ("day,hhmm", "%Y%m%d,%H%M", None),
        ("date,time", "%d.%m.%y,%H%M%S", None),
        ("date,hour,minute", "%d %b %Y,%H,%M", None),
        ("Day,Month,Year,Hour,Minute", "%d,%B,%Y,%H,%M", None),
        ("Jahr,Monat,Tag,Stunde,Minuten", "%Y,%m,%d,%H,%M", None),
        ("year,doy,hhmm", "%Y,%j,%H%M", None),
        ("year,day,time", "%y,%j,%H:%M", None),
        ("t", "%Y%m%d%H%M", None),
        ("t", "%Y-%m-%d_%H:%M:%S", None),
        ("t", "%a %b %d %H:%M:%S %Y", None),
        ("t", "%y%m%d%H%M", "%y%m%d%H%M"),
        ("t", "%Y-%j/%Hh%M", "%Y-%j/%Hh%M"),
        ("t", "%Y%m%d %H%M +0000", "%Y%m%d %H%M %z"),
        ("a,b", "%H%M,%d%m%Y", "%H%M %d%m%Y"),
    ],
)
def test_spellings(read, names, spelling, time_format):
    text = f"{names},x\n" + "".join(f"{each.strftime(spelling)},1\n" for each in MOMENTS[::-1])
    frame = read(text, time=names.split(","), time_format=time_format)
    assert list(frame.index) == list(MOMENTS)


@pytest.mark.parametrize(
    ("cell", "time_format", "expected"),
    [
        ("2020-03-29 00:30 GMT+01:00", None, "2020-03-28 23:30"),
        ("29 Mar 2020 00:30 UTC-3", None, "2020-03-29 03:30"),
        ("Sun Mar 29 00:30:00 GMT+0100 2020", None, "2020-03-28 23:30"),
        ("2020-03-29T00:30:00+05:30", None, "2020-03-28 19:00"),
        ("2020-03-29T00:00:00+01:00", None, "2020-03-29"),
        ("2020-12-31 24:00", None, "2021-01-01"),
        ("31/12/2020 24:00:00", None, "2021-01-01"),
        ("2020123124", None, "2021-01-01"),
        ("20191230.0", None, "2019-12-30"),
        ("20191230.75", None, "2019-12-30 18:00"),
        ("2019365", "%Y%j", "2019-12-31"),
        ("101.0", "%y%m%d", "2000-01-01"),
        ("2020-W53", "%G-W%V", "2020-12-28"),
        ("1659/01", "%Y/%m", "1659-01-01"),
        ("1659-01-31", None, "1659-01-31"),
    ],
)
def test_single_times(read, cell, time_format, expected):
    frame = read(f"t,x\n{cell},1\n", time="t", time_format=time_format)
    assert frame.index[0] == pd.Timestamp(expected)


@pytest.mark.parametrize(
    ("cells", "form"),
    [
        ("201952 202001", "%G%V"),
        ("2019365 2020001", "%Y%j"),
        ("991231 000101", "%y%m%d"),
        ("1990.12 1991.01", "%Y.%m"),
    ],
)
def test_numbers_that_may_be_dates_are_pointed_out(read, caplog, cells, form):
    text = "t,x\n{},1\n{},2\n".format(*cells.split())
    numbers = read(text, time="t", time_format="number")
    assert list(numbers.index) == sorted(map(float, cells.split()))
    assert list(read(text, time="t", time_format=form)["x"]) == [1, 2]
    assert not caplog.text
    assert read(text, time="t").equals(numbers)
    assert f'`time_format` to "{form}"' in caplog.text


@pytest.mark.parametrize(
    ("text", "time_format", "message"),
    [
        ("year,month,day\n2021,2,28\n2021,2,29", None, "line 3, column 'day'"),
        ("year,doy\n2021,365\n2021,366", None, "line 3, column 'doy'"),
        ("a,b\n2021,12\n2021,13", None, "line 3, column 'b'.*time_format"),
        ("year,week\n2021,1\n2021,2", None, "column 'week'.*time_format"),
        ("month,day\n1,1\n1,2", None, "a date or a year"),
        ("year,month\n2021,1\n2021,", None, "line 3.*no time"),
        ("yy,mm\n68,12\n69,1", None, "century"),
        ("date,hour\n2021-01-01,23\n2021-01-01,25", None, "line 3, column 'hour'"),
        ("t\n2021-01-01 23:00\n2021-01-01 24:30", None, "line 3.*time of day"),
        ("t\n2021-01-01 23:00 XYZ", None, "line 2.*zone"),
        ("t\n20210228\n20210229", None, "line 3.*not a date"),
        ("t\n2021001\n2021400", "%Y%j", "line 3.*does not fit"),
        ("t\n2021365\n2021366", "%Y%j", "line 3.*does not fit"),
        ("t\n2021001", "%Q", "time_format"),
    ],
)
def test_impossible_times_are_refused(read, text, time_format, message):
    names, *rows = text.split("\n")
    text = f"{names},x\n" + "".join(f"{row},1\n" for row in rows)
    with pytest.raises(InputError, match=message):
        read(text, time=names.split(","), time_format=time_format)


def test_times_keep_fifteen_digits(read):
    times = np.sort(np.random.default_rng(0).lognormal(0, 4, 200))
    frame = read("t,x\n" + "".join(f"{time:.12g},1\n" for time in times), time="t")
    assert list(frame.index) == [float(f"{time:.12g}") for time in times]


def dated(times, spelling):
    return "t,x\n" + "".join(f"{time.strftime(spelling)},1\n" for time in times)


@pytest.mark.parametrize("spelling", ["%y.%m.%d", "%d.%m.%y", "%m/%d/%y", "%y-%b-%d", "%d%b%y"])
@pytest.mark.parametrize(
    ("times", "clock"),
    [
        (pd.date_range("2022-06-14 22:00", periods=12, freq="30min"), " %H:%M"),
        (pd.date_range("2011-06-03 22:00", periods=12, freq="h").delete(5), ",%H:%M"),
        (pd.date_range("2009-01-01", periods=30, freq="MS"), ""),
        (pd.bdate_range("2019-12-02", periods=90), ""),
    ],
)
def test_the_order_that_gives_regular_steps_wins(read, caplog, spelling, times, clock):
    names = ["t", "clock"] if "," in clock else ["t"]
    text = dated(times[::-1], spelling + clock).replace("t", ",".join(names), 1)
    assert list(read(text, time=names).index) == list(times)
    assert ("year could be first or last" in caplog.text) == spelling.startswith("%y")


def test_two_regular_orders_are_asked_about(read, caplog):
    days = pd.date_range("2022-06-13", periods=9)
    for spelling, remedy in [
        ("%y.%m.%d", {"time_format": "%y.%m.%d"}),
        ("%d.%m.%y", {"day_first": True}),
    ]:
        assert list(read(dated(days, spelling), time="t", **remedy).index) == list(days)
    assert not caplog.text
    assert list(read(dated(days, "%d.%m.%y"), time="t").index) == list(days)
    assert "'13.06.22' is read as 2022-06-13" in caplog.text


@pytest.mark.parametrize(
    "days", ["2020-01-01 2020-02-01 2020-03-01", "2020-02-01 2020-03-04 2020-04-09 2020-11-02"]
)
def test_steps_that_favour_neither_day_nor_month_are_refused(read, days):
    with pytest.raises(InputError, match="`day_first`"):
        read(dated(pd.to_datetime(days.split()), "%d/%m/%Y"), time="t")


@pytest.mark.parametrize("year", range(2008, 2022))
@pytest.mark.parametrize("first_day", ["MON", "SUN"])
def test_weeks_are_iso_unless_their_count_shows_them_to_be_us(read, caplog, year, first_day):
    starts = pd.date_range(f"{year}-11-01", periods=16, freq=f"W-{first_day}")
    middles = starts + pd.Timedelta(days=3)  # a week belongs to the year of its fourth day
    rows = [f"{day.year},{(day.day_of_year + 6) // 7},1\n" for day in middles]
    frame = read("year,week,x\n" + "".join(rows), time=["year", "week"], time_format="%G %V")
    assert set(np.diff(frame.index)) == {np.timedelta64(7, "D")}
    if first_day == "MON" or year in (2009, 2014, 2015):
        assert list(frame.index) == list(starts)
        assert ("US (MMWR)" in caplog.text) == (first_day == "SUN")


@pytest.mark.parametrize(
    ("cell", "time_format"), [("2013 53", "%G %V"), ("2014-W53-1", "%G-W%V-%u")]
)
def test_a_week_that_the_year_lacks_is_refused(read, cell, time_format):
    with pytest.raises(InputError, match=f"line 2.*{cell}"):
        read(f"t,x\n{cell},1\n", time="t", time_format=time_format)


@pytest.mark.parametrize(("zone", "hour"), [("EDT", 5), ("CET", 0), ("UTC", 1), ("GMT-3", 4)])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M %Z", "%a %b %d %H:%M:%S %Z %Y"])
def test_a_zone_means_the_same_with_and_without_a_format(read, zone, hour, spelling):
    text = dated(pd.to_datetime(["2021-11-07 01:30"]), spelling.replace("%Z", zone))
    for time_format in (None, spelling):
        frame = read(text, time="t", time_format=time_format)
        assert frame.index[0] == pd.Timestamp(2021, 11, 7, hour, 30)


def test_weeks_in_one_number_are_not_taken_for_months(read):
    text = "epiweek,y\n202002,1\n202003,2\n"
    with pytest.raises(InputError, match="weeks or months"):
        read(text, time="epiweek")
    weeks = read(text, time="epiweek", time_format="%G%V").index
    assert list(weeks) == list(pd.to_datetime(["2020-01-06", "2020-01-13"]))


def test_an_order_that_is_only_the_less_irregular_is_warned_of(read, caplog):
    days = "".join(f"{day:02}/01/{year},1\n" for year in (2019, 2020) for day in range(1, 11))
    read("t,y\n" + days, time="t")
    assert "read with the month first" in caplog.text


@pytest.mark.parametrize("minutes", [7 * np.arange(12), 60 * (np.arange(12) % 9 < 3)])
def test_monthly_dates_at_varying_hours_are_not_taken_for_days(read, minutes):
    months = pd.date_range("2020-01-01 08:00", periods=12, freq="MS")
    text = dated(months + pd.to_timedelta(minutes, unit="min"), "%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match="day_first"):
        read(text, time="t")


@pytest.mark.parametrize("mark", "-/")
def test_financial_years_are_not_taken_for_months(read, mark):
    text = "t,x\n" + "".join(f"200{k}{mark}0{k + 1},1\n" for k in range(1, 6))
    with pytest.raises(InputError, match=f"a year that runs into the next.*%Y{mark}%m"):
        read(text, time="t")
    assert list(read(text, time="t", time_format=f"%Y{mark}%m").index.month) == [2, 3, 4, 5, 6]


def test_each_iso_date_has_its_own_zone(read):
    stamps = ["03:00+02:00", "03:00Z", "03:00-0230", "03:00:00.5-05"]
    text = "t,x\n" + "".join(f"2021-06-01T{each},1\n" for each in stamps) + ",\n"
    expected = ["01:00:00.0", "03:00:00.0", "05:30:00.0", "08:00:00.5"]
    assert list(read(text, time="t").index) == [pd.Timestamp(f"2021-06-01 {t}") for t in expected]
