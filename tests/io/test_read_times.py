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
    [("2019365 2020001", "%Y%j"), ("991231 000101", "%y%m%d"), ("1990.12 1991.01", "%Y.%m")],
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
