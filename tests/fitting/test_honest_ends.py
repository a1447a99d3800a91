"""A fit takes the highest point that it knows of, and claims no more than the filter confirms."""

import gc
import pickle
import weakref
from dataclasses import replace

import numpy as np
import pytest
from linear import Linear
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import norm
from statsmodels.datasets import co2, sunspots
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.structural import UnobservedComponents

from enkfit import Diagonal, Fixed, Parameter, Problem, Scalar, assimilate, fit, simulate
from enkfit.inference.profile import DROP
from enkfit.notes import Topic

ONE = np.eye(1)
RED = Linear(0.8 * ONE, ONE, ONE, 0.5 * ONE, np.zeros(1), 2 * ONE)


def constant(mean, **bounds):
    return Parameter(mean=mean, estimate=True, **bounds)


@pytest.mark.parametrize("standard_errors", [False, True])
def test_a_variance_at_zero_gives_way_to_a_higher_maximum(standard_errors):
    y = co2.load_pandas().data["co2"].to_numpy()[:400]
    problem = Problem(
        model=lambda x, t, dt, p: np.array([x[0] + x[1], x[1]]),
        observe=[[1, 0]],
        initial_diffuse=True,
        model_noise=Diagonal(),
    )
    exact = UnobservedComponents(y, "lltrend", use_exact_diffuse=True)
    tops = [exact.fit(v, disp=False).llf_obs[2:].sum() for v in ([0.01, 0.2, 0], [0.1, 0.01, 0.01])]
    assert tops[1] > tops[0] + 5
    result = fit(problem, y, members=6, standard_errors=standard_errors)
    assert result.loglik == pytest.approx(tops[1], abs=0.01)


def test_a_higher_point_that_a_profile_meets_is_taken():
    """The misfit has a shallow hollow, and a deeper one beyond a low pass."""
    problem = Problem(
        model=lambda x, t, dt, p: np.array([np.tanh(p.a**3 - p.a), 0.1 * p.a]),
        initial_mean=[0, 0],
        initial_covariance=0,
        parameters={"a": constant(-0.6, high=2)},
        model_noise=Fixed(0),
        observation_noise=Fixed(1),
    )
    y, a = np.array([[1.0, 0.1], [0.9, 0.0]]), np.linspace(-2, 2, 4001)
    scan = norm.logpdf(y[:, :, None], [np.tanh(a**3 - a), 0.1 * a]).sum(axis=(0, 1))
    lower, result = (fit(problem, y, members=5, standard_errors=wanted) for wanted in (False, True))
    assert lower.loglik == pytest.approx(scan[a < 0].max(), abs=0.01)
    assert result.converged and result.loglik == pytest.approx(scan.max(), abs=0.01)
    assert result.loglik == result.trace["loglik"].max() > lower.loglik + 0.2


@pytest.mark.parametrize(
    "rounded", [lambda x: x.astype(np.float32).astype(float), lambda x: np.round(x, 3)]
)
def test_a_model_with_few_digits_gives_the_estimates_of_an_exact_one(rounded):
    def persistence(keep):
        problem = RED.problem(
            model=lambda x, t, dt, p: keep(288 + p.a * (keep(x) - 288)),
            initial_mean=[288],
            parameters={"a": constant(0.5)},
            model_noise=Scalar(),
        )
        return fit(problem, 288 + RED.draw(300), members=10).parameters["a"]

    found, exact = persistence(rounded), persistence(lambda x: x)
    assert found.mean == pytest.approx(exact.mean, abs=0.2 * exact.mean_se)
    assert found.mean_se == pytest.approx(exact.mean_se, rel=0.05)


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
@pytest.mark.parametrize("where", ["model", "observe"])
def test_a_function_that_does_not_repeat_itself_is_never_converged(method, where):
    rng = np.random.default_rng(0)
    noisy = {where: lambda x, *_: 0.8 * x + 0.1 * rng.normal(size=x.shape)}
    problem = RED.problem(model_noise=Scalar(), **noisy)
    result = fit(problem, RED.draw(50), method=method, standard_errors=False, max_passes=80)
    assert not result.converged and "two answers" in result.notes[0]


def test_each_interval_says_how_it_was_found():
    y = RED.draw(100)

    def methods(model, **changes):
        problem = RED.problem(model=model, model_noise=Scalar(), **changes)
        result = fit(problem, y, members=20)
        return result.likelihood, [each.interval for each in result.estimates]

    def tame(x, t, dt, p):
        return getattr(p, "a", 0.8) * 20 * np.tanh(x / 20)

    assert methods(lambda x, t, dt, p: 0.8 * x) == ("surrogate", ["profile"])
    assert methods(tame) == ("surrogate", ["surrogate"])
    assert methods(tame, parameters={"a": constant(0.5)}) == ("ensemble", ["checked", "profile"])


def test_the_ends_of_a_nonlinear_constant_are_where_the_filter_has_dropped():
    """With one unknown, the profile is the likelihood itself."""

    def ricker(rate):
        return Problem(
            model=lambda x, t, dt, p: x + p.rate * (1 - np.exp(x)),
            initial_mean=[0],
            initial_covariance=0.01,
            parameters={"rate": rate},
            model_noise=Fixed(0.01),
            observation_noise=Fixed(0.1),
        )

    y = simulate(ricker(Parameter(mean=2.2)), 100).observations
    result = fit(ricker(constant(1.8, low=0)), y)
    for end in (result.estimates[0].low, result.estimates[0].high):
        drop = result.loglik - assimilate(ricker(Parameter(mean=end)), y, smooth=False).loglik
        assert drop == pytest.approx(DROP, abs=0.1)


def test_an_interval_that_runs_into_a_failing_model_is_withheld():
    y = RED.draw(100)
    problem = RED.problem(model=lambda x, t, dt, p: p.a * x, parameters={"a": constant(0.5)})
    (free,) = fit(problem, y, members=6).estimates

    def fragile(x, t, dt, p):
        if p.a.max() > free.value + free.se / 2:
            raise ValueError("out of range")
        return np.tanh(np.arctanh(p.a) + 1e-3 * (p.a - free.value) ** 2) * x

    result = fit(replace(problem, model=fragile), y, members=6)
    (estimate,), (note,) = result.estimates, result.notes
    assert (estimate.low, estimate.high, estimate.interval) == (None, None, "withheld")
    copy = pickle.loads(pickle.dumps(note))
    assert (copy, copy.topic, copy.facts) == (note, Topic.WITHHELD, {"names": ["a"]})

    parameters = {"a": constant(free.value), "b": constant(0.0)}
    shifted = replace(
        problem, model=lambda *args: fragile(*args) + args[3].b, parameters=parameters
    )
    finished = fit(shifted, y, members=6)
    a, b = finished.estimates
    beside = {"a": constant(a.value), "b": constant(b.value + b.se / 10)}
    unfinished = fit(replace(shifted, parameters=beside), y, members=6, max_passes=1)
    assert [each.interval == "withheld" for each in finished.estimates] == [True, False]
    assert [each.interval == "withheld" for each in unfinished.estimates] == [True, True]
    assert Topic.WITHHELD_UNFINISHED in [note.topic for note in unfinished.notes]


def test_online_has_the_aic_of_its_estimates():
    y = RED.draw(200)
    result = fit(RED.problem(model_noise=Scalar(50)), y, method="online", members=6)
    assert result.aic == pytest.approx(2 - 2 * RED.loglik(y, Q=result.Q))


def test_the_first_guess_of_q_is_in_the_states_own_logarithms():
    rng = np.random.default_rng(1)
    logs = np.cumsum(rng.normal(0.12, 0.1, 90)) + rng.normal(0, 0.1, 90)
    plain = RED.problem(
        model=lambda x, t, dt, p: x + 0.12, model_noise=Scalar(), observation_noise=Scalar()
    )
    through_exp = replace(plain, observe=lambda x, t, p: np.exp(x), transform="log")
    assert pytest.approx(fit(plain, logs).Q, rel=0.01) == fit(through_exp, np.exp(logs)).Q


@pytest.mark.parametrize("bounds", [{"low": 0}, {"high": 10}, {"low": 0, "high": 10}])
def test_a_far_bound_does_not_trap_a_tracked_constant_with_a_wide_prior(bounds):
    def forcing(**given):
        problem = RED.problem(
            model=lambda x, t, dt, p: 0.8 * x + p.c,
            parameters={"c": Parameter(mean=1, sd=1000, **given)},
            model_noise=Scalar(),
        )
        response = 4 * np.cumsum(0.8 ** np.arange(100))[:, None]
        return fit(problem, RED.draw(100) + response).parameters["c"]

    found, free = forcing(**bounds), forcing()
    assert found.mean == pytest.approx(free.mean, abs=0.2 * free.mean_se)


def test_sampling_error_does_not_excuse_a_search_that_stays_at_its_first_guess():
    truth = Linear(np.eye(2), np.eye(2), np.eye(2), np.eye(2), np.zeros(2), np.eye(2))
    problem = truth.problem(model_noise=Scalar(1.3), observation_noise=Scalar(1.3))
    options = {"sampling": "random", "members": 6, "standard_errors": False}
    ours, newuoa = (fit(problem, truth.draw(600), method=m, **options) for m in ("gradient", "nr"))
    assert ours.loglik > newuoa.loglik - 1 or not ours.converged


def test_a_constant_that_has_run_out_of_effect_casts_doubt_on_the_rest():
    """The data want a negative persistence, which an exponential can only approach."""
    problem = RED.problem(
        model=lambda x, t, dt, p: np.exp(p.rate) * x,
        parameters={"rate": constant(-1)},
        model_noise=Scalar(),
    )
    result = fit(problem, replace(RED, M=-0.5 * ONE).draw(100), members=6)
    assert [note.topic for note in result.notes] == [Topic.SPENT, Topic.NOT_IDENTIFIED]


def errors_as_function(guess, power=2, **bounds):
    return RED.problem(
        model=lambda x, t, dt, p: p.a * x,
        parameters={"a": constant(0.5), "error": constant(guess, **bounds)},
        model_noise=Scalar(),
        observation_noise=lambda t, p: p.error**power,
    )


def errors_as_structure():
    problem = errors_as_function(1)
    return replace(problem, parameters={"a": constant(0.5)}, observation_noise=Scalar())


@pytest.fixture(scope="module")
def without_errors():
    """Data that are a little smoother than any error would leave them, and their fit."""
    y = np.convolve(replace(RED, R=0 * ONE).draw(81)[:, 0], [0.95, 0.05], "valid")
    found = fit(errors_as_structure(), y, members=6)
    assert found.estimates[1].note == "at zero"
    return y, found


@pytest.mark.parametrize(("guess", "power"), [(0, 2), (1e-4, 2), (1e4, 2), (1e-4, 1), (0.5, 1)])
def test_a_function_at_zero_has_the_intervals_of_a_structure(without_errors, guess, power):
    y, exact = without_errors
    Q, a, error = fit(errors_as_function(guess, power, low=0), y, members=6).estimates
    exact_Q, R, exact_a = exact.estimates
    found = Q.low, Q.high, a.low, a.high, error.low, error.high**power
    expected = exact_Q.low, exact_Q.high, exact_a.low, exact_a.high, 0, R.high
    assert found == pytest.approx(expected, rel=0.01)


def test_an_sd_with_no_bound_has_the_profiles_of_a_structure(without_errors):
    y, exact = without_errors
    found, (Q, R, _) = fit(errors_as_function(0.5), y, members=6), exact.estimates
    error = found.estimates[2]
    assert (error.low, error.high) == pytest.approx((-(R.high**0.5), R.high**0.5), rel=0.01)
    for name, end in (("error", R.high**0.5), ("Q", Q.low)):
        assert found.loglik - found.profile(name, [end]).loglik == pytest.approx([DROP], abs=0.05)


@pytest.mark.parametrize("guess", [0, 1e-4])
def test_an_sd_that_starts_near_zero_leaves_it(guess):
    y = replace(RED, R=2 * ONE).draw(100)
    found, exact = (
        fit(problem, y, members=6, standard_errors=False)
        for problem in (errors_as_function(guess, low=0), errors_as_structure())
    )
    assert exact.R[0, 0] > 1 and found.loglik == pytest.approx(exact.loglik, abs=0.01)


def test_a_stationary_prior_from_a_solver_gives_the_errors_of_statsmodels():
    """The solver leaves rounding error in the row of the last state, which has no variance."""

    def system(p):
        return np.array([[p.a1, 1, 0], [p.a2, 0, 1], [0, 0, 0]]), p.sd * np.c_[[1, p.m1, 0]]

    def noise(p):
        return system(p)[1] @ system(p)[1].T

    problem = Problem(
        model=lambda x, t, dt, p: np.array([p.a1 * x[0] + x[1], p.a2 * x[0] + x[2], 0 * x[0]]),
        observe=[[1, 0, 0]],
        initial=lambda p: (np.zeros(3), solve_discrete_lyapunov(system(p)[0], noise(p))),
        model_noise=lambda t, dt, p: noise(p),
        observation_noise=Fixed(0),
        parameters={"a1": constant(0.8), "a2": constant(-0.1), "m1": constant(0.1)}
        | {"sd": constant(10, low=0)},
    )
    y = sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()[:150] - 43
    theirs = ARIMA(y, order=(2, 0, 1), trend="n").fit(cov_type="approx")
    ours = fit(problem, y, members=10, standard_errors=[])
    assert ours.loglik == pytest.approx(theirs.llf, abs=1e-3)
    assert [each.se for each in ours.estimates[:3]] == pytest.approx(theirs.bse[:3], rel=0.01)


def test_a_fit_that_its_own_model_refers_to_is_freed():
    class Owner:
        def step(self, x, t, dt, p):
            return 0.8 * x

    owner = Owner()
    owner.fit = fit(RED.problem(model=owner.step, model_noise=Scalar()), RED.draw(20), members=6)
    watched = weakref.ref(owner.fit)
    del owner
    gc.collect()
    assert watched() is None


@pytest.mark.parametrize(("centre", "is_withheld"), [(0, True), (5, False)])
def test_a_square_that_hides_the_sign_of_the_state_gets_no_intervals(centre, is_withheld):
    truth = Problem(
        model=lambda x, t, dt, p: centre + 0.8 * (x - centre),
        observe=lambda x, t, p: x**2,
        initial_mean=[centre],
        initial_covariance=1,
        model_noise=Fixed(0.36),
        observation_noise=Fixed(0.25),
    )
    found = fit(replace(truth, model_noise=Scalar()), simulate(truth, 100).observations)
    assert (found.estimates[0].interval == "withheld") == is_withheld
    assert (Topic.WITHHELD_DISTORTED in [note.topic for note in found.notes]) == is_withheld
