"""A date has one time, in a fit and in all that follows from it."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from enkfit import Fixed, InputError, Parameter, Problem, assimilate, fit, models
from enkfit.fitting.windows import fit_windows
from enkfit.notes import Topic

WALK = Problem(
    model=lambda x, t, dt, p: x,
    initial_mean=[0],
    initial_covariance=1,
    model_noise=Fixed(1.0),
    observation_noise=Fixed(0.5),
)
# Its forecasts show the input of each cycle.
ECHO = replace(WALK, model=lambda x, t, dt, p: 0 * x + p.u)
Y = np.random.default_rng(0).standard_normal((30, 1)).cumsum(axis=0)


def dated(dates):
    index = pd.DatetimeIndex(dates.split() if isinstance(dates, str) else dates)
    return pd.DataFrame(np.resize(Y, (len(index), 1)), index)


def topics(result):
    return [note.topic for note in result.notes]


def test_business_days_skip_weekends_but_not_holidays(desk):
    days = pd.bdate_range("2021-12-06", periods=30).delete(14)
    result = fit(replace(WALK, interval="business days"), dated(days))
    cycles = np.delete(np.arange(1, 31), 14)
    assert result.loglik == pytest.approx(desk.exact(Y[:29], q=1, r=0.5, cycles=cycles))
    assert not result.notes and days[-1].day_name() == "Friday"
    assert list(result.forecast(6).times) == list(pd.bdate_range("2022-01-17", periods=6))
    first = fit(replace(WALK, interval="business days"), dated(days)[:10])
    later = fit(WALK, dated(days)[10:], after=first)
    assert first.loglik + later.loglik == pytest.approx(result.loglik)


def test_business_days_read_the_inputs_of_the_same_day():
    closes = pd.bdate_range("2021-03-11 16:00", periods=4, normalize=False, tz="America/New_York")
    days = pd.date_range("2021-03-11", periods=12, tz="America/New_York")
    inputs = pd.DataFrame({"u": days.day}, days)
    result = fit(replace(ECHO, interval="business days"), dated(closes), inputs=inputs)
    np.testing.assert_allclose(result.assimilate().forecast.mean[:, 0], [11, 12, 15, 16])
    ahead = result.forecast(4)
    np.testing.assert_allclose(ahead.mean[:, 0], [17, 18, 19, 22])
    assert set(ahead.times.hour) == {16} and topics(result) == [Topic.INPUTS_UNUSED]


def test_weekdays_are_pointed_out_unless_the_interval_was_chosen():
    data = dated(pd.bdate_range("2021-12-06", periods=30))
    assert topics(assimilate(WALK, data)) == [Topic.WEEKDAYS_ONLY]
    assert not assimilate(replace(WALK, interval="1 day"), data).notes
    assert not assimilate(fit(WALK, data).problem, data).notes
    assert topics(fit_windows(WALK, data, length=10)[0].fit) == [Topic.WEEKDAYS_ONLY]
    assert not assimilate(WALK, dated(pd.date_range("2021-12-06", periods=30, freq="W-MON"))).notes


IRREGULAR = np.cumsum(np.random.default_rng(0).exponential(size=30) + 0.01)


@pytest.mark.parametrize("times", [IRREGULAR, pd.to_datetime(IRREGULAR, unit="D"), None])
def test_rows_are_one_cycle_each(desk, times):
    problem = replace(WALK, interval="rows")
    whole = fit(problem, Y, times=times)
    assert whole.loglik == pytest.approx(desk.exact(Y, q=1, r=0.5))
    assert assimilate(whole.problem, Y, times=times).loglik == pytest.approx(whole.loglik)
    early, late = (None if times is None else times[k] for k in (slice(12), slice(12, None)))
    first = fit(problem, Y[:12], times=early)
    later = fit(WALK, Y[12:], times=late, after=first)
    assert first.loglik + later.loglik == pytest.approx(whole.loglik)
    np.testing.assert_array_equal(later.assimilate().times, np.arange(13, 31))
    assert whole.forecast(1).times[0] > (30 if times is None else times[-1])
    if times is not None:
        with pytest.raises(InputError, match="give only later ones"):
            fit(WALK, Y[:12], times=early, after=first)


@pytest.mark.parametrize("times", [IRREGULAR, pd.to_datetime(IRREGULAR, unit="D")])
def test_rows_find_their_inputs_by_time_and_a_forecast_takes_the_next_ones(times):
    inputs = pd.DataFrame({"u": np.arange(30.0)}, pd.Index(times, name="t"))[::-1]
    result = fit(replace(ECHO, interval="rows"), Y[2:25], times=times[2:25], inputs=inputs)
    np.testing.assert_allclose(result.assimilate().forecast.mean[:, 0], np.arange(2, 25))
    ahead = result.forecast(5)
    np.testing.assert_allclose(ahead.mean[:, 0], np.arange(25, 30))
    assert list(ahead.times) == list(times[25:])
    with pytest.raises(InputError, match="5 rows after time"):
        result.forecast(6)


@pytest.mark.parametrize(
    ("dates", "interval", "origin", "expected"),
    [
        ("2000-03-01 2000-03-02", None, "2000-01-01", [60, 61]),
        ("1999-12-30 2000-01-01", "1 day", datetime.date(2000, 1, 1), [-2, 0]),
        ("2001-07-16 2001-08-16 2001-09-15", None, 2000, [18, 19, 20]),
        ("2000-01-01T06:00 2000-01-01T12:00", None, np.datetime64("2000-01-01"), [1, 2]),
        ("2000-01-03 2000-01-10", "business days", "2000-01-01", [1, 6]),
        ("2000-01-01T02:00+01:00 2000-01-01T03:00+01:00", None, "2000-01-01T00:00Z", [1, 2]),
        ("2000-01-01T02:00+01:00 2000-01-01T03:00+01:00", None, "2000-01-01", [2, 3]),
        ("2000-01-01 2000-01-02", None, "0001-01-01", [730119, 730120]),
    ],
)
def test_t_is_zero_at_the_origin(dates, interval, origin, expected):
    found = assimilate(replace(WALK, interval=interval, origin=origin), dated(dates))
    np.testing.assert_allclose(found.times, expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("changes", "dates", "words"),
    [
        ({"origin": "01/02/2000"}, "2000-01-03", "must be a date"),
        ({"origin": 2021.5}, "2000-01-03", "must be a date"),
        ({"origin": "now"}, "2000-01-03", "must be a date"),
        ({"origin": "2000-01-01"}, None, "the times are not"),
        ({"origin": "2000-01-01T00:00Z"}, "2000-01-03", "has a time zone"),
        ({"origin": "2000-01-01", "interval": "rows"}, "2000-01-03", "Drop `origin`"),
        ({"interval": "business days"}, "2000-01-07 2000-01-08", "Row 2 .* Saturday"),
        ({"interval": "business days"}, "2000-01-07T09:00 2000-01-07T16:00", "same business day"),
        ({"interval": "0.5 business days"}, "2000-01-07", "not a length of time"),
    ],
)
def test_a_clock_that_cannot_work_is_refused(changes, dates, words):
    with pytest.raises(InputError, match=words):
        assimilate(replace(WALK, **changes), dated(dates) if dates else Y)


def test_a_fit_keeps_its_clock_for_other_dates_and_for_later_fits():
    data = dated(pd.date_range("2001-07-01", periods=30, freq="MS"))
    first = fit(WALK, data[10:20])
    for problem in (first.problem, replace(first.problem, model_noise=Fixed(2.0))):
        np.testing.assert_array_equal(assimilate(problem, data[25:]).times, np.arange(16, 21))
        np.testing.assert_array_equal(assimilate(problem, data[:2]).times, [-9, -8])
    problem = replace(WALK, origin="2000-01-01")
    second = fit(WALK, data[10:20], after=fit(problem, data[:10]))
    assert fit(problem, data[20:], after=second).assimilate().times[0] == 38
    with pytest.raises(InputError, match="same `origin`"):
        fit(problem, data[20:], after=first)
    finer = fit(replace(problem, interval="0.5 months"), data[20:], after=second)
    for rows in (slice(None), slice(1, None)):
        times = assimilate(finer.problem, data[20:][rows]).times
        np.testing.assert_array_equal(times, np.arange(39, 59, 2)[rows])


def test_held_out_rows_are_scored_on_the_clock_of_their_fit(desk):
    """The held-out record is the earliest. With Q and the prior at zero, each row is normal."""
    starts = {"a": "2000-04", "b": "2001-09", "c": "2003-01", "d": "1998-02"}
    table = pd.concat(
        pd.DataFrame({"s": s, "date": pd.date_range(start, periods=6, freq="MS"), "y": Y[:6, 0]})
        for s, start in starts.items()
    )
    source = "def step(x, t, dt, p):\n    return 0 * x + (t + dt) % 12\n"
    keys = {"observations": {"time": "date", "series": "s"}, **desk.known(q=0, r=4)}
    studies = (desk.write(table, source, name=name, **keys) for name in "uv")
    score = desk.json("compare", *studies)["studies"][0]
    expected = norm.logpdf(Y[:6, 0], np.arange(1, 7), 2).sum()
    assert score["heldout_loglik"] == pytest.approx(expected)


def test_a_study_takes_the_same_keys(desk):
    table = pd.DataFrame({"day": pd.bdate_range("2000-01-10", periods=30), "y": Y[:, 0]})
    source = "def step(x, t, dt, p):\n    return 0 * x + t + dt\n"
    for keys, time in (
        ({"interval": "business days", "origin": datetime.date(2000, 1, 3)}, 35),
        ({"interval": "rows"}, 31),
    ):
        study = desk.write(table, source, observations={"time": "day", **keys}, forecast=1)
        ahead = desk.json("fit", study, "--out", desk.folder / "out")["forecast"]
        assert ahead["times"] == ["2000-02-21T00:00:00"] and ahead["mean"] == [
            [pytest.approx(time)]
        ]


def test_a_model_that_reads_t_is_told_of_origin_unless_a_year_begins():
    seasonal = replace(WALK, model=lambda x, t, dt, p: x + np.sin(np.pi * t / 6))
    data = dated(pd.date_range("2001-07-01", periods=25, freq="MS"))
    assert topics(fit(seasonal, data)) == [Topic.NO_ORIGIN]
    assert not fit(WALK, data).notes and not fit(seasonal, data[6:]).notes
    assert not fit(replace(seasonal, origin="2001-01-01"), data).notes
    rounded = replace(WALK, model=lambda x, t, dt, p: x * ((t + 0.1 * dt) - t))
    assert not fit(rounded, data).notes


@pytest.mark.parametrize("first", ["2021-03-20 09:00", "2021-10-23 02:30"])
def test_a_daily_reading_keeps_its_local_hour(first):
    wall = pd.date_range(first, periods=12)
    days = wall.tz_localize("Europe/Paris", ambiguous=np.full(12, True))
    hours = pd.date_range(days[0], days[-1], freq="h")
    inputs = pd.DataFrame({"u": 100 * hours.day + hours.hour}, hours)
    whole = assimilate(ECHO, dated(days), inputs=inputs)
    np.testing.assert_array_equal(whole.times, np.arange(1, 13))
    np.testing.assert_allclose(whole.forecast.mean[:, 0], 100 * wall.day + wall.hour)
    assert list(fit(WALK, dated(days[:5])).forecast(7).times) == list(days[5:])


def test_hourly_cycles_between_daily_readings_skip_no_hour():
    hours = pd.date_range("2021-03-25", "2021-04-01", freq="h", tz="Europe/Paris")
    inputs, days = pd.DataFrame({"u": np.arange(len(hours))}, hours), hours[hours.hour == 9]
    found = assimilate(replace(ECHO, interval="1 hour"), dated(days), inputs=inputs)
    np.testing.assert_allclose(found.forecast.mean[:, 0], inputs.u[days])
    assert list(np.diff(found.times)) == [24, 24, 23, 24, 24, 24]


def test_a_forecast_of_nanosecond_dates_may_pass_2262():
    years = pd.DatetimeIndex(["2260-01-01", "2261-01-01"]).as_unit("ns")
    assert fit(WALK, dated(years)).forecast(3).times[-1] == pd.Timestamp("2264-01-01")


def test_each_record_keeps_its_own_hour():
    days = [pd.date_range(f"2021-03-24 {h}:00", periods=8, tz="Europe/Paris") for h in (9, 15)]
    found = assimilate(WALK, dated(days[0].append(days[1])), series=np.repeat([1, 2], 8))
    np.testing.assert_array_equal(found.times, np.r_[1:9, 1.25:9])


def test_a_reading_at_a_fixed_hour_of_utc_keeps_that():
    days = pd.date_range("2021-03-20 09:00", periods=14, tz="UTC").tz_convert("Europe/Paris")
    result = fit(WALK, dated(days[:12]))
    np.testing.assert_array_equal(result.assimilate().times, np.arange(1, 13))
    assert list(result.forecast(2).times) == list(days[12:])


def test_inputs_at_another_hour_are_refused_with_both_times():
    inputs = pd.DataFrame({"u": 1.0}, pd.date_range("2020-01-01 09:00", periods=9))
    with pytest.raises(InputError, match=r"2020-01-02\); their nearest is at 2020-01-02 09:00"):
        assimilate(ECHO, dated("2020-01-02 2020-01-03"), inputs=inputs)


GAPPED = np.array([1.0, 2, 5, 6, 7, 10])
U = np.array([0.2, 1.0, 0.5, np.nan, 2.0, 0.1])
SOME = np.where(np.isnan(U), np.nan, Y[:6, 0])


def test_an_input_that_only_r_or_observe_reads_is_needed_only_on_the_rows(desk):
    errors = replace(WALK, observation_noise=lambda t, p: p.u)
    found = fit(errors, SOME, times=GAPPED, inputs={"u": U})
    exact = desk.exact(SOME[:, None], q=1, r=U[:, None], cycles=GAPPED)
    assert found.loglik == pytest.approx(exact)
    np.testing.assert_allclose(found.assimilate().error_variances[:, 0], U)
    np.testing.assert_allclose(np.diff(found.forecast(2, inputs={"U": [1, 5]}).sd[:, 0] ** 2), 5)

    offset, u = replace(WALK, observe=lambda x, t, p: x[0] + p.u), np.nan_to_num(U)
    exact = desk.exact((SOME - u)[:, None], q=1, r=0.5, cycles=GAPPED)
    assert fit(offset, SOME, times=GAPPED, inputs={"u": u}).loglik == pytest.approx(exact)
    lacking = fit(offset, SOME, times=GAPPED, inputs={"u": U})
    assert lacking.loglik == pytest.approx(exact)
    states = lacking.assimilate()
    for each in (states.predicted[:, 0, 0], states.fitted.mean[:, 0], states.fitted.sd[:, 0]):
        np.testing.assert_array_equal(np.isnan(each), np.isnan(U))


def test_a_study_is_judged_and_drawn_though_an_empty_row_lacks_an_input(desk):
    data = pd.DataFrame({"y": desk.walk(40)[:, 0], "u": np.sin(np.arange(40))})
    data.iloc[[0, 17]] = np.nan
    source = "def step(x, t, dt, p):\n    return x\ndef h(x, t, p):\n    return x + p.u\n"
    keys = {"model": {"observe": "study.py:h"}, "inputs": {"columns": ["u"]}, **desk.known()}
    found = desk.json("fit", desk.write(data, source, **keys), "--out", desk.folder / "out")
    assert found["loglik"] == pytest.approx(desk.exact((data.y - data.u).to_frame(), q=1, r=1))
    assert (desk.folder / "out/report.html").exists()


COPY = ["sh", "-c", 'cp "$0" "$1"', "{input}", "{output}"]


def tendency(x, t, p):
    return p.u - x


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"model": lambda x, t, dt, p: x + (p.u if t > 6 else 0)}, {}),
        ({"model": models.RK4(tendency, dt=0.5, compiled=True)}, {}),
        ({"model": ECHO.model}, {"workers": 2}),
        ({"model": lambda x, t, dt, p: x + getattr(p, "u", 1.0)}, {}),
        ({"model": lambda x, t, dt, p: x + (getattr(p, "u", 0) > 5)}, {}),
        ({"model_noise": lambda t, dt, p: p.u**2}, {}),
        ({"model_noise": lambda t, dt, p: [vars(p).get("u", 1.0)]}, {}),
        ({"model": models.Command([*COPY, "{p.u}"]), "model_noise": Fixed(0.0)}, {"members": 3}),
        ({"model": models.Command([*COPY, "{parameters}"])}, {"members": 3}),
    ],
    ids=[
        "late",
        "compiled",
        "workers",
        "default",
        "threshold",
        "Q",
        "Q-default",
        "argument",
        "file",
    ],
)
def test_an_input_that_a_step_reads_is_never_made_up(changes, options):
    with pytest.raises(InputError, match=r"u is missing for a cycle in the gap before row [36]"):
        assimilate(
            replace(WALK, **changes), Y[:6], times=GAPPED, inputs={"u": np.ones(6)}, **options
        )


def test_a_builtin_model_does_not_fall_back_on_its_own_value_of_an_input():
    lorenz = Problem(model=models.Lorenz63(), initial_mean=np.ones(3), initial_covariance=1)
    with pytest.raises(InputError, match="rho is missing for a cycle in the gap"):
        assimilate(lorenz, np.ones((6, 3)), times=GAPPED / 100, inputs={"rho": np.full(6, 5)})


def test_q_that_is_only_scaled_is_noted_where_the_model_forgets():
    def reverting(k, **changes):
        return replace(
            WALK,
            model=lambda x, t, dt, p: np.exp(-p.k * dt) * x,
            parameters={"k": Parameter(mean=k)},
            **{"interval": 1.0} | changes,
        )

    (note,) = assimilate(reverting(1.5), Y, times=IRREGULAR).notes
    assert note.facts["forgotten"] == pytest.approx(1 - np.exp(-3))
    for problem in (
        reverting(0.05),
        reverting(1e-16),
        reverting(1.5, interval=0.05),
        reverting(1.5, model_noise=lambda t, dt, p: 1 - np.exp(-3 * dt)),
    ):
        assert not assimilate(problem, Y, times=IRREGULAR).notes
    assert not assimilate(reverting(1.5), Y).notes
