import numpy as np
import pandas as pd
import pytest

from enkfit import InputError
from enkfit.timeseries.dates import count_on


@pytest.mark.parametrize(
    ("dates", "interval", "expected"),
    [
        ("2020-02-27 2020-02-28 2020-02-29 2020-03-03", None, [1, 2, 3, 6]),
        ("2020-01-01 2020-02-01 2020-03-01 2020-06-01", None, [1, 2, 3, 6]),
        ("2021-01-31 2021-02-28 2021-03-31 2021-05-31", None, [1, 2, 3, 5]),
        ("2021-01-16T12:00 2021-02-15T00:00 2021-03-16T12:00", None, [1, 2, 3]),
        ("2019-01-01 2020-01-01 2021-01-01 2024-01-01", 1, [1, 2, 3, 6]),
        ("2020-01-01 2020-04-01 2021-01-01", "1 year", [1, 1.25, 2]),
        ("2021-01-01 2021-02-15 2021-03-01", "month", [1, 2.5, 3]),
        ("2020-01-01 2020-02-01", "1 day", [1, 32]),
        ("2020-01-01T00:00 2020-01-01T09:00", "6h", [1, 2.5]),
        ("2020-01-01", None, [1]),
    ],
)
def test_counts(dates, interval, expected):
    counts = count_on(pd.DatetimeIndex(dates.split()), interval)[0]
    np.testing.assert_allclose(counts, expected, rtol=1e-14)


@pytest.mark.parametrize("step", ["D", "h"])
def test_daylight_saving_makes_no_gap(step):
    index = pd.date_range("2020-03-28", periods=48, freq=step, tz="Europe/Paris")
    np.testing.assert_array_equal(count_on(index, None)[0], np.arange(1, 49))


@pytest.mark.parametrize("interval", [7, "1m", "MS", "0 days", "soon"])
def test_an_unclear_interval_is_refused(interval):
    with pytest.raises(InputError, match="interval"):
        count_on(pd.date_range("2020", periods=3), interval)
