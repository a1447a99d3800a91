"""Observations and inputs meet at the same moment, whatever clock each file keeps."""

import netCDF4
import numpy as np
import pandas as pd
import pytest

from enkfit import InputError, load_study

ECHO = "def step(x, t, dt, p):\n    return 0 * x + p.u\n"
HOURS = pd.date_range("2021-10-25", "2021-11-06", freq="h", tz="Europe/Berlin", name="time")
U = pd.DataFrame({"u": np.arange(len(HOURS), dtype=float)}, HOURS)


def study(desk, observed, forcing, **keys):
    """Its model repeats the input, and so does each observation."""
    forcing.to_csv(desk.folder / "u.csv")
    return desk.write(
        observed.rename(columns={"u": "y"}).to_csv(),
        ECHO,
        observations={"time": "time", **keys.pop("observations", {})},
        inputs={"path": "u.csv", "columns": ["u"], **keys.pop("inputs", {})},
        **desk.known() | keys,
    )


def assert_inputs_are_found(path):
    loaded = load_study(path)
    states = loaded.fit().assimilate()
    np.testing.assert_allclose(states.forecast.mean, loaded.observations, atol=1e-9)
    return loaded, states


@pytest.mark.parametrize("hour", [0, 9])
@pytest.mark.parametrize(
    "zones", [(None, None), (None, "UTC"), ("UTC", None), (None, "Asia/Tokyo")]
)
@pytest.mark.parametrize("are_hourly", [True, False])
def test_equal_moments_match_in_any_zones(desk, hour, zones, are_hourly):
    daily = U[HOURS.hour == hour]
    tables = (daily, U if are_hourly else daily)
    tables = (t.tz_convert(zone) if zone else t for t, zone in zip(tables, zones, strict=True))
    assert_inputs_are_found(study(desk, *tables))


def test_midnights_in_two_zones_are_the_same_days(desk):
    daily = U[HOURS.hour == 0]
    assert_inputs_are_found(study(desk, daily, daily.tz_localize(None).tz_localize("Asia/Tokyo")))


def test_a_daily_reading_in_a_file_keeps_its_local_hour(desk):
    daily = U[HOURS.hour == 9]
    loaded, states = assert_inputs_are_found(study(desk, daily[:-2], daily))
    np.testing.assert_array_equal(np.diff(states.times), 1)
    assert list(loaded.fit().forecast(2).times) == list(daily.index[-2:].tz_localize(None))


def test_business_days_are_those_of_the_local_clock(desk):
    days = pd.bdate_range("2021-11-01 09:00", periods=12, normalize=False, name="time")
    table = U[:12].set_axis(days.tz_localize("Australia/Sydney"))
    path = study(desk, table, table, observations={"interval": "business days"})
    np.testing.assert_array_equal(assert_inputs_are_found(path)[1].times, np.arange(1, 13))


def test_a_monthly_value_stays_in_its_month(desk):
    months = pd.date_range("2020-01-01", periods=12, freq="MS", name="time")
    firsts = U[:12].set_axis(months.tz_localize("Europe/Berlin"))
    middles = U[:12].set_axis(months.tz_localize("UTC") + pd.Timedelta(days=14.5))
    assert_inputs_are_found(study(desk, firsts, middles))
    assert_inputs_are_found(study(desk, middles, firsts))


def at(hour, zone):
    days = pd.bdate_range(f"2021-11-08 {hour}:00", periods=10, normalize=False, name="time")
    return U[:10].set_axis(days.tz_localize(zone))


SYDNEY = at(9, "Australia/Sydney")


@pytest.mark.parametrize(
    ("observed", "inputs", "interval", "is_warned"),
    [
        (U[5:50], U[:60].tz_localize(None), None, True),
        (U[5:50].tz_localize(None), U[:60].tz_localize(None), None, False),
        (U[5:50].tz_convert("UTC"), U[:60].tz_localize(None), None, False),
        (at(16, "America/Los_Angeles")[:4], at(0, None), None, True),
        (at(9, "Europe/Berlin")[:4], at(9, None), None, False),
        (SYDNEY[:4], SYDNEY[1:5].tz_convert("UTC"), "business days", True),
        (SYDNEY, at(0, None), "business days", False),
    ],
)
def test_zones_that_may_pair_the_wrong_rows_are_warned_of(
    desk, observed, inputs, interval, is_warned
):
    found = desk.json("fit", study(desk, observed, inputs, observations={"interval": interval}))
    assert any("the same zone" in each for each in found["warnings"]) == is_warned


def test_compare_takes_one_file_on_two_clocks(desk):
    hourly = study(desk, U[HOURS.hour == 9], U)
    plain = desk.write("", name="plain", observations={"path": "study.csv", "time": "time"})
    assert len(desk.json("compare", hourly, plain)["studies"]) == 2


def netcdf_study(desk, observed, inputs):
    """Each is (times, units, calendar). The values count the days from 2001."""
    days = {"y": np.arange(365.0, 375), "u": np.arange(400.0)}
    for (name, values), (times, units, calendar) in zip(
        days.items(), (observed, inputs), strict=True
    ):
        with netCDF4.Dataset(desk.folder / f"{name}.nc", "w") as file:
            file.createDimension("time", len(values))
            file.createVariable(name, "f8", "time")[:] = values
            (clock := file.createVariable("time", "f8", "time"))[:] = times
            clock.units, clock.calendar = units, calendar
    return desk.write(
        "",
        ECHO,
        observations={"path": "y.nc", "time": "time"},
        inputs={"path": "u.nc", "columns": ["u"]},
        **desk.known(),
    )


@pytest.mark.parametrize(
    "inputs",
    [
        (np.arange(400), "days since 2001-01-01", "noleap"),
        (24 * np.arange(400), "hours since 2001-1-1 00:00:00", "365_day"),
        (np.arange(400) - 365, "days since 20020101", "noleap"),
    ],
)
def test_times_in_a_model_calendar_are_counted_from_one_date(desk, inputs):
    observed = np.arange(10), "days since 2002-01-01", "noleap"
    assert_inputs_are_found(netcdf_study(desk, observed, inputs))


def test_the_two_gregorian_calendars_count_months_alike(desk):
    observed = np.arange(365, 375), "months since 2000-01-01", "standard"
    inputs = np.arange(400), "months since 2000-1-1", "proleptic_gregorian"
    assert_inputs_are_found(netcdf_study(desk, observed, inputs))


@pytest.mark.parametrize(
    ("units", "calendar"), [("days since 2002-01-01", "360_day"), ("years since 2001", "noleap")]
)
def test_times_that_cannot_be_counted_alike_are_refused(desk, units, calendar):
    observed = np.arange(10), "days since 2002-01-01", "noleap"
    with pytest.raises(InputError, match="the same units and calendar"):
        load_study(netcdf_study(desk, observed, (np.arange(400), units, calendar)))


@pytest.mark.parametrize(
    ("stations", "keys", "is_warned"),
    [("a", {}, True), ("ab", {}, True), ("b", {}, False), ("a", {"where": {"s": "a"}}, False)],
)
def test_inputs_of_another_station_than_where_keeps_are_warned_of(desk, stations, keys, is_warned):
    table = U[:6].tz_localize(None)
    inputs = table.assign(s=np.resize(list(stations), 6))
    path = study(desk, table.assign(s="b"), inputs, observations={"where": {"s": "b"}}, inputs=keys)
    warnings = desk.json("fit", path)["warnings"]
    assert any("`inputs.where`" in each for each in warnings) == is_warned


def test_compare_takes_records_whose_labels_are_respelt(desk):
    table = pd.DataFrame({"s": np.repeat(["north", "south"], 10), "y": desk.walk(20)[:, 0]})
    paths = [
        desk.write(table.assign(s=labels), name=name, observations={"series": "s"}, **desk.known())
        for name, labels in {
            "a": table.s,
            "b": table.s.str.upper(),
            "c": table.s[::-1].values,
        }.items()
    ]
    one, other = desk.json("compare", *paths[:2])["studies"]
    assert one["heldout_loglik"] == other["heldout_loglik"]
    assert "series are not the same" in desk.refusal("compare", paths[0], paths[2])
