"""What has tripped users of similar tools, from the files to the printed result."""

import numpy as np
import pytest

import enkfit


def said(result, *words):
    return any(all(word in warning for word in words) for warning in result["warnings"])


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (6, 1), (4, 4)])
def test_rows_are_times_whatever_the_shape(desk, shape):
    values = desk.walk(*shape)
    result = desk.fit(values, **desk.known())
    assert result["loglik"] == pytest.approx(desk.exact(values, q=1, r=1), abs=1e-8)
    assert np.shape(result["Q"]) == (shape[1], shape[1])


def test_a_single_row_gets_no_false_error_bars_and_still_a_report(desk):
    result = desk.json("fit", desk.write([[3.0]]), "--out", desk.folder / "out")
    assert result["Q_se"] == result["R_se"] == [[None]]
    assert "too few observations" in (desk.folder / "out/report.html").read_text("utf-8")


def test_a_masked_array_hides_its_values_and_is_never_transposed(desk):
    values = desk.walk(5, 2)
    problem = enkfit.load_study(desk.write(values, **desk.known())).problem
    masked = np.ma.masked_array(values, mask=values > 0)
    assert 0 < masked.count() < values.size
    expected = desk.exact(masked.filled(np.nan), q=1, r=1)
    assert enkfit.fit(problem, masked).loglik == pytest.approx(expected, abs=1e-8)
    with pytest.raises(enkfit.InputError, match="columns"):
        enkfit.fit(problem, masked.T)


def test_fewer_members_than_variables(desk):
    result = desk.fit(desk.walk(40, 12), members=6, max_passes=10)
    assert said(result, "members")
    assert np.isfinite(result["loglik"]) and np.linalg.eigvalsh(result["Q"]).min() >= 0


def test_far_more_observations_than_members(desk):
    rng = np.random.default_rng(0)
    values = desk.walk(20, r=0) + rng.normal(0, 2, (20, 200))
    keys = {**desk.known(), "observation_noise": {"start": 1}}
    result = desk.fit(values, model={"observe": [[1]] * 200}, members=5, **keys)
    error = 4 * np.sqrt(2 / values.size)
    assert result["R"][0][0] == pytest.approx(4, abs=3.5 * error)
    assert result["R_se"][0][0] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("method", ["gradient", "em"])
def test_a_long_constant_stretch(desk, method):
    values = desk.walk(120)
    values[30:100] = values[30]
    result = desk.fit(values, method=method, initial={"mean": 0, "covariance": 1})
    expected = desk.exact(values, q=result["Q"][0][0], r=result["R"][0][0])
    assert result["loglik"] == pytest.approx(expected, abs=1e-6)
    assert said(result, "'y0'", "constant")


@pytest.mark.parametrize("level", [0.0, 5.0])
def test_a_series_that_never_changes(desk, level):
    result = desk.fit(np.full((30, 1), level), max_passes=40)
    assert result["Q"][0][0] + result["R"][0][0] < 1e-3
    assert result["Q_se"] == result["R_se"] == [[None]]
    assert said(result, "constant")


def test_a_zero_on_the_diagonal_of_r(desk):
    values = desk.walk(40, 2, r=np.array([0, 1]))
    result = desk.fit(values, **{**desk.known(r=[0, 1]), "model_noise": {"start": 3}})
    assert result["R"] == [[0, 0], [0, 1]]
    q = result["Q"][0][0]
    around = [desk.exact(values, q=q * factor, r=[0, 1]) for factor in (0.97, 1, 1.03)]
    assert result["loglik"] == pytest.approx(around[1], abs=1e-6)
    assert np.argmax(around) == 1


@pytest.mark.parametrize("method", ["gradient", "em"])
def test_a_column_that_is_never_observed(desk, method):
    values = desk.walk(60, 2)
    values[:, 1] = np.nan
    noise = {"model_noise": {"start": [1, 1]}, "observation_noise": {"start": [1, 1]}}
    keys = {"initial": {"mean": 0, "covariance": 1}, "method": method}
    result, alone = desk.fit(values, **noise, **keys), desk.fit(values[:, :1], **keys)
    assert result["loglik"] == pytest.approx(alone["loglik"], abs=0.01)
    assert result["R_se"][0][0] > 0 and result["R_se"][1][1] is None
    assert said(result, "no values of 'y1'")


def test_data_far_from_the_prior_mean(desk):
    values = 1e4 + desk.walk(30)
    result = desk.fit(values, **desk.known())
    assert result["loglik"] == pytest.approx(desk.exact(values, q=1, r=1), rel=1e-9)
    assert said(result, "initial.mean")
    free = desk.fit(values, initial={"mean": 0, "covariance": 1})
    expected = desk.exact(values, q=free["Q"][0][0], r=free["R"][0][0])
    assert free["loglik"] == pytest.approx(expected, rel=1e-9) and said(free, "initial.mean")


def test_walks_seen_only_through_their_sum(desk):
    walks = {"a": {"mean": 0, "sd": 1, "walk": 0.5}, "b": {"mean": 0, "sd": 1, "walk": 1}}
    source = "def step(x, t, dt, p):\n    return 0 * x + p.a + p.b\n"
    result = desk.fit(desk.walk(80), source, model={"parameters": walks}, **desk.known(q=0))
    assert said(result, "Not identified", "a.walk", "b.walk")
    assert [result["parameters"][name]["walk_se"] for name in "ab"] == [None, None]


@pytest.mark.parametrize("wrong", ["x.T", "x[0]", "x.mean(axis=1, keepdims=True)", "None"])
def test_a_model_that_returns_the_wrong_shape(desk, wrong):
    study = desk.write(desk.walk(5, 2), f"def step(x, t, dt, p):\n    return {wrong}\n")
    assert "(2, " in desk.refusal("fit", study)


def test_a_model_that_changes_its_input(desk):
    source = "def step(x, t, dt, p):\n    {}\ndef observe(x, t, p):\n    {}\n"
    keys = {"model": {"observe": "study.py:observe"}, "initial": {"mean": 0, "covariance": 1}}
    pure = desk.fit(desk.walk(30), source.format("return 0.5 * x", "return 2 * x"), **keys)
    rude = desk.fit(desk.walk(30), source.format("x *= 0.5; return x", "x *= 2; return x"), **keys)
    assert rude == pure


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ("def step(x, t, dt, p):\n    return x if t < 3 else 1 / 0\n", 2),
        ("def step(x, t, dt, p):\n    return x * p.missing\n", 2),
        ("import no_such_module\n", 1),
        ("def step(x, t, dt, p)\n", 1),
    ],
)
def test_a_model_that_raises_shows_its_own_traceback_only(desk, source, line):
    result = desk.run("fit", desk.write(desk.walk(5), source), "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert f'study.py", line {line}' in result.stderr
    assert result.stderr.count('  File "') == 1


def test_a_model_that_exits_is_not_a_success(desk):
    study = desk.write(desk.walk(5), "def step(x, t, dt, p):\n    raise SystemExit(0)\n")
    assert desk.run("fit", study).exit_code == 1


@pytest.mark.parametrize("value", ["1e19", "float('nan')"])
def test_a_model_that_sends_one_member_away(desk, value):
    source = f"def step(x, t, dt, p):\n    if t == 4:\n        x[0, 7] = {value}\n    return x\n"
    message = desk.refusal("fit", desk.write(desk.walk(10), source))
    assert "cycle 5" in message and "member 8" in message


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        (-1, "negative"),
        ([[1, 2], [2, 1]], "positive semi-definite"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([1, 1, 1], "3 variables"),
        ([[1, 0], [0]], "equal length"),
        ("big", "number"),
    ],
)
def test_a_first_guess_that_is_not_a_covariance(desk, start, reason):
    study = desk.write(desk.walk(5, 2), model_noise={"structure": "full", "start": start})
    assert reason in desk.refusal("fit", study)


def test_too_much_memory_is_refused_with_the_numbers(desk):
    message = desk.refusal("fit", desk.write(desk.walk(50), members=10**11))
    assert "GB" in message and "100,000,000,000" in message


def test_an_absurd_gap_is_refused_with_the_numbers(desk):
    study = desk.write("t,y\n1,1\n2,2\n3,1\n1000000003,2\n", observations={"time": "t"})
    assert "1,000,000,000" in desk.refusal("fit", study)


def test_an_undeclared_fill_value_is_pointed_out(desk):
    values = desk.walk(60, 1)
    values[[20, 41]] = -999
    assert "`fill_value`" in " ".join(desk.fit(values)["warnings"])
