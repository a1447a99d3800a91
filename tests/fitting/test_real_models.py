"""Inputs, logs, arrays, functions, records and forecasts, against one joint Gaussian density."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from joint_density import Joint
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import lognorm
from statsmodels.tools.numdiff import approx_hess3

import enkfit
from enkfit import Diagonal, Fixed, InputError, Localization, Parameter, Problem, Scalar

A = np.array([[0.8, 0.2], [-0.1, 0.7]])
H = np.array([[1.0, 0.5], [0.0, 1.0]])
SHAPE = np.array([[1.0, 0.3], [0.3, 0.5]])
TRUTH = {"gain": 0.5, "q": 0.3, "r": 0.04, "start": 1.0}


def step(x, t, dt, p):
    return np.einsum("ijm,jm->im", p.A, x) + p.gain * p.rain * np.array([[1.0], [0.0]])


def Q(t, dt, p):
    return p.q**2 * (1 + p.rain) * (1.5 + np.sin(t)) * dt * SHAPE


def R(t, p):
    return p.r * np.array([1 + p.rain, 2 + np.cos(t)])


def initial(p):
    return [p.start + p.rain, -p.start], p.q**2 * SHAPE


def catchment(log=False, at=None, estimate=(), **changes):
    parameters = {
        name: Parameter(mean=value, estimate=name in estimate, low=0 if name == "r" else None)
        for name, value in (TRUTH | {"A": A}).items()
    }
    problem = Problem(
        model=step,
        variables=["store", "flow"],
        parameters=parameters,
        initial=initial,
        initial_at=at,
        observe=(lambda x, t, p: np.exp(H @ x)) if log else H,
        transform="log" if log else None,
        model_noise=Q,
        observation_noise=R,
    )
    return replace(problem, **changes)


def exact(y, times, rain, at=None, **values):
    """One record, with a row for each cycle."""

    def p(k):
        return type("p", (), TRUTH | values | {"rain": rain[k]})

    moves = [k > 0 or at is None for k in range(len(y))]
    return Joint(
        *initial(p(0)),
        M=[values.get("A", A) if move else np.eye(2) for move in moves],
        b=[move * p(k).gain * np.array([rain[k], 0]) for k, move in enumerate(moves)],
        Q=[move * Q(times[k] - 1, 1, p(k)) for k, move in enumerate(moves)],
        H=H,
        R=[np.diag(R(t, p(k))) for k, t in enumerate(times)],
        y=y,
    )


def record(rows, seed, at=None, first=1):
    rng = np.random.default_rng(seed)
    times, rain = first + np.arange(rows, dtype=float), rng.exponential(1, rows)
    law = exact(np.full((rows, 2), np.nan), times, rain, at)
    y = rng.multivariate_normal(law.y_mean, law.yy).reshape(rows, 2)
    return np.where(rng.random(y.shape) < 0.1, np.nan, y), times, rain


def together(records):
    y, times, rain = map(np.concatenate, zip(*records, strict=True))
    labels = np.repeat(list("cab")[: len(records)], [len(each[0]) for each in records])
    return y, {"times": times, "inputs": {"rain": rain}, "series": labels}


@pytest.mark.parametrize(("log", "at", "members"), [*product([0, 1], [None, "first_row"], [4, 20])])
def test_likelihood_and_smoother_are_exact_over_several_records(log, at, members):
    records = [record(12, 0, at), record(1, 1, at, first=40), record(7, 2, at, first=-3)]
    y, data = together(records)
    found = enkfit.assimilate(catchment(log, at), np.exp(y) if log else y, **data, members=members)
    laws = [exact(*each, at) for each in records]
    assert found.loglik == pytest.approx(sum(law.loglik for law in laws) - log * np.nansum(y))
    mean, sd = np.concatenate([law.states() for law in laws], axis=1)
    assert_allclose(found.smoothed.mean[:, :2], mean, atol=1e-8)
    assert_allclose(found.smoothed.sd[:, :2], sd, atol=1e-8)
    assert found.names[:4] == ("store", "flow", "gain", "q") and found.names[-1] == "A[1,1]"


def test_rows_of_different_records_may_alternate():
    y, data = together([record(6, 0), record(6, 1)])
    order = np.argsort(data["times"], kind="stable")
    index = pd.MultiIndex.from_arrays([data["series"], data["times"]], names=["trial", "t"])
    frame, inputs = pd.DataFrame(y, index), pd.DataFrame(data["inputs"], index)
    one = enkfit.assimilate(catchment(), y, **data)
    other = enkfit.assimilate(catchment(), frame.iloc[order], inputs=inputs[::-1])
    assert_allclose(other.loglik_terms, one.loglik_terms[order])
    assert_allclose(other.smoothed.mean, one.smoothed.mean[order])


@pytest.mark.parametrize(
    ("method", "log"), [("gradient", False), ("gradient", True), ("nr", False)]
)
def test_settings_in_every_function_reach_the_exact_maximum(method, log):
    records = [record(25, seed) for seed in range(3)]
    y, data = together(records)

    def loglik(v):
        return sum(exact(*each, **dict(zip(TRUTH, v, strict=True))).loglik for each in records)

    problem = catchment(log, estimate=TRUTH)
    far = {"q": Parameter(mean=3.0, estimate=True), "start": Parameter(mean=0.0, estimate=True)}
    problem = replace(problem, parameters=problem.parameters | far)
    found = enkfit.fit(problem, np.exp(y) if log else y, **data, members=8, method=method)
    values = np.array([found.parameters[name].mean for name in TRUTH])
    assert found.converged and found.loglik == pytest.approx(loglik(values) - log * np.nansum(y))
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(values, loglik))))
    assert_allclose([found.parameters[name].mean_se for name in TRUTH], errors, rtol=0.02)
    slopes = [loglik(values + d) - loglik(values - d) for d in np.diag(errors / 100)]
    assert np.abs(slopes).max() * 50 < 0.05  # in nats a standard error


def test_a_matrix_is_estimated_and_reported_entry_by_entry():
    y, times, rain = record(25, 3)
    guess = {"A": Parameter(mean=np.eye(2) / 2, estimate=True)}
    problem = catchment(parameters=catchment().parameters | guess)
    found = enkfit.fit(problem, y, inputs={"rain": rain}, members=8)
    top = minimize(lambda v: -exact(y, times, rain, A=v.reshape(2, 2)).loglik, A.ravel())
    assert [each.name for each in found.estimates] == ["A[0,0]", "A[0,1]", "A[1,0]", "A[1,1]"]
    assert_allclose(found.parameters["A"].mean, top.x.reshape(2, 2), atol=2e-3)
    assert found.parameters["A"].mean_se.shape == (2, 2)
    again = enkfit.assimilate(found.problem, y, inputs={"rain": rain}, members=8)
    assert again.loglik == pytest.approx(found.loglik)


def forced(x, t, dt, p):
    return 0.7 * x + p.c[0] + p.c[1] * p.rain + p.drift + p.gust


def forced_laws(records, walk, amplitude, memory, q):
    """The records in one vector. The state is x, c[0], c[1], drift and gust."""
    M, Qs, prior = [], [], np.diag([2.0, 1.0, 4.0, 0.25, amplitude**2])
    mean, shared = np.array([1.0, 0.5, 0.0, -1.0, 0.0]), np.diag([0.0, 1, 1, 0, 0])
    b, y = [], []
    for values, rain in records:
        M += [shared] + [np.diag([0.7, 1, 1, 1, memory]) for _ in rain]
        for matrix, u in zip(M[-len(rain) :], rain, strict=True):
            matrix[0, 1:] = 1, u, 1, 1
        fresh = np.diag([q, 0, 0, walk**2, amplitude**2 * (1 - memory**2)])
        Qs += [prior - shared @ prior] + [fresh] * len(rain)
        b += [mean - shared @ mean] + [0 * mean] * len(rain)
        y += [np.nan, *values]
    return Joint(mean, prior, M, b, Qs, np.eye(1, 5), [0.1] * len(M), y)


def test_records_share_constants_and_restart_whatever_varies():
    rng = np.random.default_rng(0)
    rains = [rng.exponential(1, rows) for rows in (20, 12, 25)]
    law = forced_laws([(np.full(len(u), np.nan), u) for u in rains], 0.3, 1.0, 0.6, 0.2)
    drawn = np.split(rng.multivariate_normal(law.y_mean, law.yy), [21, 34])
    records = [(y[1:], rain) for y, rain in zip(drawn, rains, strict=True)]
    problem = Problem(
        model=forced,
        initial_mean=1.0,
        initial_covariance=2.0,
        parameters={
            "c": Parameter(mean=[0.5, 0.0], sd=[1.0, 2.0]),
            "drift": Parameter(mean=-1.0, sd=0.5, walk=0.3, fixed=True),
            "gust": Parameter(mean=0.0, amplitude=0.5, memory=0.3),
        },
        model_noise=Fixed(0.2),
        observation_noise=Fixed(0.1),
    )
    y, rain = map(np.concatenate, zip(*records, strict=True))
    found = enkfit.fit(problem, y, inputs={"rain": rain}, series=np.repeat([1, 2, 3], [20, 12, 25]))

    def law_at(v):
        return forced_laws(records, 0.3, *v, 0.2)

    gust = found.parameters["gust"]
    top = minimize(lambda v: -law_at(v).loglik, [1, 0.5], bounds=[(0, 9), (0, 0.99)])
    assert found.converged and found.loglik == pytest.approx(-top.fun, abs=1e-3)
    mean, sd = law_at([gust.amplitude, gust.memory]).states()
    assert_allclose(found.parameters["c"].mean, mean[-1, 1:3])
    assert_allclose(found.parameters["c"].mean_se, sd[-1, 1:3])
    assert "c[1]" in found.summary()


@pytest.mark.parametrize(
    "options",
    [{"method": "em"}, {}, {"localization": Localization(half_width=0.1), "members": 400}],
    ids=["em", "gradient", "localized"],
)
def test_each_search_estimates_q_and_r_from_many_short_records(options):
    rng = np.random.default_rng(1)
    y = (rng.normal(size=(20, 6)) * [2, 1, 1, 1, 1, 1]).cumsum(axis=1) + rng.normal(size=(20, 6))

    def loglik(q, r):
        noise = [[[0.0]]] + [[[q]]] * 5
        rest = [np.eye(1)] * 6, [0] * 6, noise, np.eye(1), [r] * 6
        return sum(Joint([0.0], 4.0, *rest, each).loglik for each in y)

    problem = Problem(
        model=lambda x, t, dt, p: x, initial_mean=0, initial_covariance=4, initial_at="first_row"
    )
    found = enkfit.fit(problem, y.ravel(), series=np.repeat(range(20), 6), **options)
    top = minimize(lambda v: -loglik(*np.exp(v)), [0, 0])
    # Eight probes leave a localized score an error of a third of a standard error.
    allowed = 0.5 if "localization" in options else 1e-3
    assert found.converged and -top.fun - loglik(*found.Q.diagonal(), *found.R.diagonal()) < allowed


@pytest.mark.parametrize("log", [False, True])
def test_forecasts_continue_each_record_on_its_own_clock(log):
    records = [record(14, 0, first=100), record(9, 1)]
    y, data = together([(y[:-4], t[:-4], rain[:-4]) for y, t, rain in records])
    inputs = pd.concat(
        {
            k: pd.DataFrame({"rain": r[2]}, pd.Index(r[1], name="t"))
            for k, r in zip("ca", records, strict=True)
        }
    )
    found = enkfit.fit(catchment(log), np.exp(y) if log else y, **data | {"inputs": inputs})
    ahead = pickle.loads(pickle.dumps(found.forecast(4)))
    for y, _, _ in records:
        y[-4:] = np.nan
    mean, sd = np.concatenate([np.array(exact(*r).observations())[:, -4:] for r in records], axis=1)
    law = lognorm(sd, scale=np.exp(mean))
    expected = (law.mean(), law.std(), law.ppf(0.975)) if log else (mean, sd, mean + 1.959964 * sd)
    assert_allclose([ahead.mean, ahead.sd, ahead.high], expected, rtol=1e-6)
    assert (
        list(ahead.times) == [110, 111, 112, 113, 6, 7, 8, 9]
        and "".join(ahead.series) == "ccccaaaa"
    )
    with pytest.raises(InputError, match="no row at time 114, which cycle 5"):
        found.forecast(5)


WALK = Problem(
    model=lambda x, t, dt, p: x,
    initial_mean=0,
    initial_covariance=1,
    model_noise=Fixed(1),
    observation_noise=Fixed(1),
)


@pytest.mark.parametrize(
    ("first", "frequency", "zone"),
    [
        ("2023-10-31", "ME", None),
        ("2023-01-01", "QS", None),
        ("2016-01-01", "YS", None),
        ("2024-03-26", "D", "Europe/Paris"),
        ("2024-03-30 12:00", "3h", "Europe/Paris"),
    ],
)
def test_forecasts_keep_to_the_calendar(first, frequency, zone):
    dates = pd.date_range(first, periods=9, freq=frequency, tz=zone)
    ahead = enkfit.fit(WALK, pd.Series(np.arange(5.0), dates[:5])).forecast(4)
    assert list(ahead.times) == list(dates[5:])
    assert_allclose(np.diff(ahead.sd[:, 0] ** 2), 1)


def test_monthly_inputs_match_wherever_in_the_month_they_are_stamped():
    months = pd.date_range("2020-01-01", periods=8, freq="MS")
    problem = replace(WALK, model=lambda x, t, dt, p: 0 * x + p.u)
    inputs = pd.DataFrame({"u": np.arange(8.0)}, months + pd.Timedelta(days=14))
    found = enkfit.fit(problem, pd.Series(1.0, months[[1, 2, 3, 5]]), inputs=inputs)
    assert_allclose(found.assimilate().forecast.mean[:, 0], [1, 2, 3, 5])
    assert_allclose(found.forecast(2).mean[:, 0], [6, 7])
    assert_allclose(found.forecast(2, inputs={"u": [9, 8]}).mean[:, 0], [9, 8])


def test_windows_add_up_and_only_the_first_uses_the_initial_function():
    y, times, rain = record(12, 0, "first_row")
    problem, inputs = (
        catchment(at="first_row"),
        pd.DataFrame({"rain": rain}, pd.Index(times, name="t")),
    )
    first = enkfit.fit(problem, y[:5], times=times[:5], inputs=inputs)
    second = enkfit.fit(problem, y[5:], times=times[5:], inputs=inputs, after=first)
    assert first.loglik + second.loglik == pytest.approx(exact(y, times, rain, "first_row").loglik)
    for part, rows in ((first, slice(5)), (second, slice(5, None))):
        again = enkfit.assimilate(part.problem, y[rows], times=times[rows], inputs=inputs)
        assert again.loglik == pytest.approx(part.loglik)


@pytest.mark.parametrize("at", [None, "first_row"])
def test_simulated_observations_have_the_joint_law(at):
    rain, members = np.array([0.0, 2.0, 0.5]), 20_000
    run = enkfit.simulate(catchment(True, at), 3, members=members, inputs={"rain": rain})
    law = exact(np.full((3, 2), np.nan), run.times, rain, at)
    root = np.linalg.cholesky(law.yy)
    white = np.linalg.solve(root, np.log(run.observations).reshape(6, -1) - law.y_mean[:, None])
    assert list(run.times) == [1, 2, 3] and run.parameters["A"].shape == (3, 2, 2, members)
    assert_allclose(white.mean(axis=1), 0, atol=4 / members**0.5)
    assert_allclose(np.cov(white), np.eye(6), atol=4 * (2 / members) ** 0.5)


def test_a_function_is_reported_as_its_mean_and_named_rows_label_the_entries():
    y, times, rain = record(30, 0)
    problem = catchment(observation_noise=Diagonal(0.1))
    found = enkfit.fit(problem, pd.DataFrame(y, columns=["a", "b"]), inputs={"rain": rain})
    assert_allclose(found.Q, 0.09 * np.mean((1 + rain) * (1.5 + np.sin(times - 1))) * SHAPE)
    assert [each.name for each in found.estimates] == ["R[a,a]", "R[b,b]"]


def test_inputs_that_fall_between_cycles_are_not_dropped_in_silence():
    inputs = pd.DataFrame({"u": 1.0}, pd.Index(np.arange(1, 9) / 2, name="t"))
    found = enkfit.fit(WALK, np.zeros(4), times=[1, 2, 3, 4], inputs=inputs)
    assert "3 rows of the inputs fall between" in found.notes[0]


RAIN = {"inputs": {"rain": np.ones(4)}}
LOCAL = RAIN | {"localization": Localization(half_width=0.2)}
CLEAR = {"model_noise": Scalar(1.0), "initial": None, "initial_mean": [0, 0]}


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"inputs": {"rain": [1, 1, np.nan, 1]}}, "rain is missing in row 3"),
        ({}, {"inputs": {"rain": [1, 1, 1]}}, "3 rows and no times"),
        ({}, RAIN | {"times": [1, 2, 3, 5]}, "gap before row 4"),
        ({}, {"inputs": np.ones(4)}, "need names"),
        ({}, {"inputs": {"rain (mm)": np.ones(4)}}, "cannot read the input"),
        ({}, {"inputs": {"q": np.ones(4)}}, "both an input and a parameter"),
        ({}, {}, "reads p.rain"),
        ({}, RAIN | {"series": [1, 1, 2]}, "a label for each"),
        ({}, RAIN | {"series": [1, 1, None, 2]}, "Row 3 belongs to no series"),
        ({}, RAIN | {"times": [1, 2, 1, 2]}, "`series`"),
        ({}, RAIN | {"method": "online", "starts": 2}, "single pass"),
        ({}, LOCAL, "correlations"),
        ({"model_noise": lambda t, dt, p: -1.0}, RAIN, "Q at time 0 has a negative variance"),
        ({"model_noise": lambda t, dt, p: [[1, t], [t, 1]]}, RAIN, "time 2 is not positive"),
        ({"model_noise": lambda t, dt, p: np.ones(3)}, RAIN, r"shape \(3,\)"),
        ({"observation_noise": lambda t, p: None}, RAIN, "R at time 1 is NoneType"),
        ({"observation_noise": lambda t, p: np.nan}, RAIN, "missing or infinite"),
        ({"parameters": {"q": Parameter(mean=1, sd=1)}}, RAIN, "make it a fitted constant"),
        (
            CLEAR | {"initial_covariance": 1, "estimate_initial": True},
            RAIN | {"series": [1, 1, 2, 2], "method": "em"},
            "several series",
        ),
        (CLEAR | {"initial_covariance": SHAPE}, LOCAL | {"series": [1, 1, 2, 2]}, "its variances"),
    ],
)
def test_what_cannot_work_is_refused_before_the_model_runs(changes, arguments, message):
    def never(*arguments):
        pytest.fail("the model ran")

    with pytest.raises(InputError, match=message):
        enkfit.fit(catchment(model=never, **changes), np.ones((4, 2)), **arguments)


def test_a_value_with_no_logarithm_is_named():
    with pytest.raises(InputError, match="row 2, column 1 is 0"):
        enkfit.fit(replace(WALK, transform="log"), [1.0, 0.0, 2.0])
