"""Columns, variables, records and inputs go by their names, however those are spelt or ordered."""

import pickle
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from joint_density import Joint

from enkfit import (
    Diagonal,
    Fixed,
    Full,
    InputError,
    Localization,
    Parameter,
    Problem,
    assimilate,
    fit,
    load_study,
)
from enkfit.labels import match
from enkfit.notes import Topic

VARIABLES = ["soil_water", "débit", "Snow depth"]
RECORDS = ["Zürich", "north field", "7"]
DECAY, Q, ROWS = np.array([0.9, 0.5, -0.3]), np.array([0.2, 3.0, 40.0]), 6
GAINS = np.array([1.0, -4.0, 9.0])
SOURCE = f"""import numpy as np
def step(x, t, dt, p):
    return np.array({DECAY.tolist()})[:, None] * x + np.array({GAINS.tolist()})[:, None] * p.rain
"""
exec(SOURCE, namespace := {})
PROBLEM = Problem(
    model=namespace["step"],
    variables=VARIABLES,
    initial_mean=np.zeros(3),
    initial_covariance=1.0,
    model_noise=Fixed(Q),
    observation_noise=Fixed(0.0),
)


def topics(result):
    return [note.topic for note in result.notes]


def respelt(rng, name):
    ways = [
        str,
        str.upper,
        str.title,
        lambda s: f" {s} ",
        lambda s: s.replace(" ", "_") if s == s.strip() else s,
        lambda s: s.replace("_", " ") if "_" in s else s.replace(" ", "  "),
        lambda s: unicodedata.normalize("NFD", s),
    ]
    for way in rng.choice(ways, 2):
        name = way(name)
    return name


def table_and_loglik(rng):
    """Records one after another, with their inputs and known variances."""
    parts, loglik = [], 0.0
    for label in RECORDS:
        y, rain = 5 * rng.standard_normal((ROWS, 3)), rng.standard_normal(ROWS)
        known = rng.uniform(0.1, 5, (ROWS, 3))
        loglik += Joint(
            np.zeros(3),
            np.eye(3),
            [np.diag(DECAY)] * ROWS,
            np.outer(rain, GAINS),
            [np.diag(Q)] * ROWS,
            np.eye(3),
            list(map(np.diag, known)),
            y,
        ).loglik
        part = pd.DataFrame(np.c_[y, known], columns=[*VARIABLES, "v0", "v1", "v2"])
        parts.append(part.assign(site=label, t=np.arange(1.0, ROWS + 1), rain=rain))
    return pd.concat(parts, ignore_index=True), loglik


def shuffled(rng, table, *, keeps_order):
    """With `keeps_order`, records are interleaved but the rows of each stay in order."""
    table = table.sample(frac=1, random_state=rng)
    if keeps_order:
        table = table.sort_values("t", kind="stable")
    return table.assign(site=table.site.map({label: respelt(rng, label) for label in RECORDS}))


@pytest.mark.parametrize("seed", range(30))
def test_tables_in_any_order_and_spelling_give_the_exact_likelihood(seed):
    rng = np.random.default_rng(seed)
    table, exact = table_and_loglik(rng)
    has_times, inputs_have_times = [(True, True), (True, False), (False, False)][seed % 3]

    def indexed(table, is_timed):
        steps = table.t if is_timed else (table.t.astype(int) - 1).rename(None)
        return table.set_index(pd.MultiIndex.from_arrays([table.site, steps]))

    def some_order(table):
        return table.sample(frac=1, axis=1, random_state=rng).rename(
            columns=lambda name: respelt(rng, name)
        )

    rows = indexed(shuffled(rng, table, keeps_order=True), has_times)
    inputs = shuffled(rng, table, keeps_order=not inputs_have_times)
    found = assimilate(
        PROBLEM,
        some_order(rows[VARIABLES]),
        variances=some_order(rows[["v0", "v1", "v2"]].set_axis(VARIABLES, axis=1)),
        inputs=indexed(inputs, inputs_have_times)[["rain"]],
    )
    assert found.loglik == pytest.approx(exact, abs=1e-7)
    assert not found.notes


@pytest.mark.parametrize("seed", range(24))
def test_files_in_any_order_and_spelling_give_the_exact_likelihood_or_a_refusal(desk, seed):
    rng = np.random.default_rng(seed)
    table, exact = table_and_loglik(rng)
    keys = [["site", "t"], ["site"], []][seed % 3]  # those that the inputs' file has
    is_sorted = seed % 2 and not keys
    rows = table if is_sorted else shuffled(rng, table, keeps_order="t" not in keys)
    # A file with no labels is written beside the other, row for row.
    forcing = shuffled(rng, table, keeps_order="t" not in keys) if keys else rows
    forcing = forcing.rename(columns={"rain": "rain_fall"})
    forcing[[*keys, "rain_fall"]].rename(columns=lambda name: respelt(rng, name)).to_csv(
        desk.folder / "rain.csv", index=False
    )
    if keys[1:]:  # then the reader also joins the spellings within a file
        rows = rows.assign(site=[respelt(rng, label) for label in rows.site])
    order = rng.permutation(3)
    columns = [*(VARIABLES[k] for k in order), "v0", "v1", "v2", "site", *keys[1:]]
    study = desk.write(
        rows[columns].rename(columns=lambda name: respelt(rng, name)),
        SOURCE,
        observations={
            "time": keys[1:] or None,
            "series": "site",
            "variances": [f"v{k}" for k in order],
        },
        inputs={"path": "rain.csv", "columns": {"rain": "rain fall"}},
        model={"variables": VARIABLES},
        initial={"mean": 0, "covariance": 1},
        model_noise={"start": Q.tolist(), "fixed": True},
    )
    if keys or is_sorted:
        assert load_study(study).fit().loglik == pytest.approx(exact, abs=1e-7)
    else:
        with pytest.raises(InputError, match="are interleaved"):
            load_study(study)


def test_an_exact_spelling_comes_first_and_a_doubtful_one_is_refused():
    assert match(["X", "x", "Y", 7, "z"], ["x", "X", "y", "7"]) == [1, 0, 2, 3, None]
    assert match(["x", "X"], ["x", "y"]) == [0, None]
    assert match(["1_12", "Plot 3"], ["11_2", "plot3"]) == [None, 1]
    with pytest.raises(InputError, match="Spell each in one way"):
        match(["FLOW"], ["flow", "Flow"])


def decay(x, t, dt, p):
    return np.array([[0.9], [0.2]]) * x


PAIR = Problem(
    model=decay,
    initial_mean=[0, 0],
    initial_covariance=1,
    model_noise=Fixed([1, 50]),
    observation_noise=Fixed([0.3, 20]),
)
DATA = pd.DataFrame(np.random.default_rng(0).normal(0, [2, 9], (40, 2)), columns=["a", "b"])
SWAPPED = DATA[["b", "a"]].rename(columns=str.upper)
OBSERVING = {
    "by position": {},
    "by name": {"variables": ["a", "b"]},
    "by name, crosswise": {"variables": ["b", "a"]},
    "other names": {"variables": ["u", "v"]},
    "by a matrix": {"observe": [[1, 0.5], [0, 2]], "observation_noise": Fixed([[1, 2], [2, 30]])},
}


@pytest.mark.parametrize("changes", OBSERVING.values(), ids=OBSERVING)
def test_a_later_fit_matches_its_columns_to_the_earlier_ones(changes):
    problem = replace(PAIR, **changes)
    first = fit(problem, DATA[:25])
    later = fit(problem, SWAPPED[25:], after=first)
    whole = fit(problem, DATA).loglik
    assert first.loglik + later.loglik == pytest.approx(whole, abs=1e-8)
    chain = [first]
    for k, table in enumerate([SWAPPED, SWAPPED, DATA, DATA, SWAPPED]):
        chain.append(fit(problem, table[25 + 3 * k : 28 + 3 * k], after=chain[-1]))
    assert sum(each.loglik for each in chain) == pytest.approx(whole, abs=1e-8)
    np.testing.assert_allclose(later.R, first.R[::-1, ::-1])  # results follow the given order
    again = assimilate(later.problem, DATA[25:])
    assert again.loglik == pytest.approx(later.loglik, abs=1e-8)


@pytest.mark.parametrize("changes", OBSERVING.values(), ids=OBSERVING)
@pytest.mark.parametrize("structure", [Diagonal, Full])
def test_the_problem_of_a_fit_takes_its_columns_in_any_order_or_some_of_them(changes, structure):
    first = fit(
        replace(PAIR, **changes | {"observation_noise": structure()}), DATA, standard_errors=False
    )
    problem = replace(pickle.loads(pickle.dumps(first.problem)))
    assert assimilate(problem, SWAPPED).loglik == pytest.approx(first.loglik, abs=1e-8)
    without_a = assimilate(problem, DATA.assign(a=np.nan)).loglik
    assert assimilate(problem, DATA["b"]).loglik == pytest.approx(without_a, abs=1e-8)


def test_a_part_that_is_given_anew_goes_with_the_new_columns():
    first = fit(PAIR, DATA)
    anew = replace(first.problem, observe=[[0, 1], [1, 0]], observation_noise=Fixed([20, 0.3]))
    assert assimilate(anew, SWAPPED).loglik == pytest.approx(first.loglik, abs=1e-8)


def test_the_problem_of_a_fit_can_observe_another_variable():
    problem = replace(PAIR, variables=["a", "b"], observation_noise=Fixed(1.0))
    first = fit(problem, DATA["b"])
    expected = assimilate(problem, DATA[["a"]]).loglik
    assert assimilate(first.problem, DATA["a"]).loglik == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("changes", "later"),
    [
        ({"observe": lambda x, t, p: x}, SWAPPED),
        ({"observation_noise": lambda t, p: [0.3, 20]}, SWAPPED),
        ({}, DATA.set_axis(["b", "c"], axis=1)),
    ],
)
def test_columns_that_have_moved_are_refused_where_they_cannot_be_followed(changes, later):
    problem = replace(PAIR, **changes)
    with pytest.raises(InputError, match="same columns in the same order"):
        fit(problem, later, after=fit(problem, DATA))


def test_a_later_fit_may_lack_a_column_for_a_while():
    gapped, chain = DATA.copy(), [None]
    gapped.loc[10:29, "a"] = np.nan
    for k, columns in enumerate([["a", "b"], ["b"], ["b"], ["b", "a"]]):
        chain.append(fit(PAIR, DATA[columns][10 * k : 10 * k + 10], after=chain[-1]))
    assert sum(each.loglik for each in chain[1:]) == pytest.approx(fit(PAIR, gapped).loglik)


def test_columns_that_have_moved_are_refused_beside_the_same_coordinates():
    taper = Localization(half_width=4, coordinates=[0, 1], observation_coordinates=[0, 1])
    first = fit(PAIR, DATA, localization=taper)
    with pytest.raises(InputError, match="same columns in the same order"):
        assimilate(first.problem, SWAPPED, localization=taper)
    moved = replace(taper, observation_coordinates=[1, 0])
    found = assimilate(first.problem, SWAPPED, localization=moved)
    assert found.loglik == pytest.approx(first.loglik)


def test_the_inputs_of_a_fit_may_be_respelt():
    y, rain = np.ones((4, 3)), np.arange(4.0)
    first = fit(PROBLEM, y, inputs={"rain": rain})
    assert assimilate(first.problem, y, inputs={" Rain": rain}).loglik == first.loglik
    later = (fit(PROBLEM, y, inputs={name: rain}, after=first).loglik for name in ("rain", "RAIN"))
    assert len(set(later)) == 1


def test_the_inputs_of_a_fit_keep_their_order():
    """A program's parameter file lists them as `p` does."""
    problem = replace(PAIR, model=lambda x, t, dt, p: np.array(list(vars(p).values())))
    first = fit(problem, DATA, inputs=DATA)
    assert assimilate(first.problem, DATA, inputs=SWAPPED).loglik == first.loglik


def test_inputs_whose_labels_are_not_found_are_warned_of(desk):
    table = pd.DataFrame({"site": list("aabb"), "y": 1.0, "rain": 2.0})
    table.rename(columns={"site": "station"}).to_csv(desk.folder / "rain.csv", index=False)
    keys = {"observations": {"series": "site"}, "inputs": {"path": "rain.csv", "columns": ["rain"]}}
    result = desk.fit(table[["site", "y"]], **keys, **desk.known())
    assert any("set `inputs.series`" in warning for warning in result["warnings"])


def test_stations_with_numbers_are_names_too():
    first = fit(PAIR, DATA.set_axis([101, 102], axis=1))
    with pytest.raises(InputError, match="same columns in the same order"):
        fit(PAIR, DATA.set_axis([102, 103], axis=1), after=first)


def test_another_function_goes_with_the_new_columns():
    problem = replace(PAIR, observe=lambda x, t, p: x, observation_noise=Fixed(1.0))
    first = fit(problem, DATA)
    later = fit(replace(problem, observe=lambda x, t, p: x[1:]), DATA[["b"]], after=first)
    assert later.loglik == pytest.approx(fit(problem, DATA.assign(a=np.nan), after=first).loglik)


def picking(rows):
    return lambda x, t, p: x[rows]


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({"observe": [[1, 0.5], [0, 2]]}, {"observe": [[1, 0.5], [0, 2.001]]}),
        ({}, {"observation_noise": Fixed([0.3, 20.001])}),
        ({"observe": picking([0, 1])}, {"observe": picking([1, 0])}),
        ({}, {"observation_noise": lambda t, p: [0.3, 20]}),
    ],
)
def test_a_new_part_beside_columns_that_have_moved_is_warned_of(first, then):
    before = fit(replace(PAIR, **first), DATA)
    changed = replace(PAIR, **first | then)
    assert topics(fit(changed, SWAPPED, after=before)) == [Topic.COLUMNS_CHANGED]
    assert not fit(changed, DATA, after=before).notes
    unchanged = replace(PAIR, observation_noise=Fixed(1.0))
    assert not fit(unchanged, SWAPPED, after=fit(unchanged, DATA)).notes


def test_a_chain_of_fits_with_one_problem_has_no_notes():
    problem, last = replace(PAIR, **OBSERVING["by a matrix"]), None
    for table in (DATA, SWAPPED, SWAPPED, DATA):
        last = fit(problem, table, after=last)
        assert not last.notes and not assimilate(last.problem, DATA).notes


def test_another_column_does_not_inherit_h_or_r_in_silence():
    other = DATA.rename(columns={"b": "c"})
    assert topics(assimilate(fit(PAIR, DATA).problem, other)) == [Topic.COLUMNS_CHANGED]
    three = replace(
        PROBLEM, model=lambda x, t, dt, p: x, variables=list("abc"), observe=2 * np.eye(2, 3)
    )
    assert topics(fit(three, other, after=fit(three, DATA))) == [Topic.NAME_NOT_OBSERVED]


def test_an_array_after_columns_in_another_order_is_warned_of():
    problem = replace(PAIR, variables=["a", "b"])
    later = fit(problem, SWAPPED.to_numpy(), after=fit(problem, SWAPPED))
    assert topics(later) == [Topic.COLUMNS_UNNAMED]


def test_variables_that_have_moved_since_an_earlier_fit_are_refused():
    first = fit(replace(PAIR, variables=["a", "b"]), DATA)
    with pytest.raises(InputError, match="Name them in the same order"):
        fit(replace(PAIR, variables=["B", "A"]), DATA, after=first)


def test_position_decides_in_silence_only_where_there_are_no_names():
    named = replace(PAIR, variables=["store", "flow"])
    (note,) = assimilate(named, DATA.set_axis(["Flow (m3/s)", "Store (mm)"], axis=1)).notes
    assert "'Flow (m3/s)' for 'store'" in note
    for data in (
        DATA.to_numpy(),
        DATA.set_axis([0, 1], axis=1),
        DATA.rename(columns={"a": "Store"}),
    ):
        assert not assimilate(named, data).notes
    assert not assimilate(PAIR, DATA).notes
    with pytest.raises(InputError, match="Flow would be taken for the variable store"):
        assimilate(named, DATA.rename(columns={"a": "Flow"}))


@pytest.mark.parametrize(
    "names", [["b", "other"], ["var(B)", "var(A)"], ["b_var", "error"], ["varB", "varA"]]
)
def test_known_variances_with_a_name_in_the_wrong_place_are_refused(names):
    with pytest.raises(InputError, match="Name them all alike"):
        assimilate(PAIR, DATA, variances=DATA.abs().set_axis(names, axis=1))
    assert not assimilate(PAIR, DATA, variances=DATA.abs().set_axis(names[::-1], axis=1)).notes


def test_observe_or_r_that_seems_written_for_another_order_is_warned_of():
    named = replace(PAIR, variables=["a", "b"])
    assert topics(assimilate(named, SWAPPED)) == [Topic.R_BY_COLUMNS]
    assert not assimilate(replace(named, observation_noise=Fixed([2, 2])), SWAPPED).notes
    named = replace(named, observe=np.eye(2))
    assert topics(assimilate(named, SWAPPED)) == [Topic.NAME_NOT_OBSERVED]
    assert not assimilate(named, DATA).notes


@pytest.mark.parametrize("data", [DATA, SWAPPED])
def test_pandas_objects_in_a_problem_go_by_their_labels(data):
    plain = {
        "initial_mean": np.array([1.0, -5]),
        "initial_covariance": np.array([[1, 0.5], [0.5, 9]]),
        "observe": np.array([[1, 0.3], [0, 2]]),
    }
    expected = assimilate(replace(PAIR, **plain), DATA).loglik
    backwards = {
        name: pd.Series(each[::-1], ["B", "a"])
        if each.ndim == 1
        else pd.DataFrame(each[::-1, ::-1], ["B", "a"], ["B", "a"])
        for name, each in plain.items()
    }
    noises = {
        "model_noise": Fixed(pd.Series({"b": 50, "a": 1})),
        "observation_noise": Fixed(pd.Series({"b": 20, "a": 0.3})),
    }
    problem = replace(PAIR, variables=["a", "b"], **backwards, **noises)
    result = fit(problem, data)
    assert result.loglik == pytest.approx(expected) and not result.notes
    assert assimilate(result.problem, data.iloc[:, ::-1]).loglik == pytest.approx(expected)
    with pytest.raises(InputError, match="initial_mean has the labels 'b', 'c'"):
        replace(problem, initial_mean=pd.Series({"b": 0, "c": 0}))


def backwards(a, b):
    return pd.Series({"B": b, "a": a})


def by_site(x, t, dt, p):
    return p.k * x


LABELLED = {
    "Q": lambda both: {"model_noise": lambda t, dt, p: both(1, 50)},
    "R": lambda both: {"observation_noise": lambda t, p: both(0.3, 20)},
    "initial": lambda both: {
        "initial": lambda p: (both(9, -9), both(1, 4)),
        "initial_mean": None,
        "initial_covariance": None,
    },
    "sites": lambda both: {
        "model": by_site,
        "parameters": {"k": Parameter(mean=both(0.9, 0.2), sd=both(0.1, 0.3), per_site=True)},
    },
}


@pytest.mark.parametrize("changes", LABELLED.values(), ids=LABELLED)
def test_what_functions_give_and_per_site_values_go_by_their_labels(changes):
    named = replace(PAIR, variables=["a", "b"])
    expected = assimilate(replace(named, **changes(lambda *both: both)), DATA).loglik
    assert assimilate(replace(named, **changes(backwards)), DATA).loglik == pytest.approx(expected)


def test_without_variables_the_first_labels_name_the_state():
    same_for_all = replace(PAIR, model=lambda x, t, dt, p: 0.5 * x, observation_noise=Fixed(1.0))
    expected = assimilate(replace(same_for_all, initial_mean=[9, -9]), DATA).loglik
    noise = Fixed(pd.Series({"a": 1, "b": 50}))
    labelled = replace(same_for_all, initial_mean=backwards(9, -9), model_noise=noise)
    assert assimilate(labelled, DATA).loglik == pytest.approx(expected)


def test_a_new_initial_mean_names_the_state_anew():
    first = replace(PAIR, initial_mean=pd.Series({"a": 1, "b": 2}), model_noise=Fixed(1.0))
    for mean in ({"b": 2, "a": 1}, {"b": 2, "c": 3}, {"a": 1, "b": 2, "c": 3}):
        changed = replace(first, initial_mean=pd.Series(mean), initial_covariance=1)
        assert list(changed.initial_mean) == list(mean.values())


def test_a_parameter_keeps_its_labels_when_it_is_changed():
    k = replace(Parameter(mean=backwards(0.9, 0.2), per_site=True), sd=0.1)
    assert replace(PAIR, variables=["a", "b"], parameters={"k": k}).parameters["k"].mean == (
        0.9,
        0.2,
    )


@pytest.mark.parametrize("noise", [Fixed(backwards(0.3, 20)), lambda t, p: backwards(0.3, 20)])
def test_a_labelled_r_goes_by_the_variables_where_the_columns_have_no_names(noise):
    named = replace(PAIR, variables=["a", "b"], observation_noise=noise)
    assert assimilate(named, DATA.to_numpy()).loglik == pytest.approx(assimilate(PAIR, DATA).loglik)


@pytest.mark.parametrize("columns", [[0, 1], ["I", "R"]])
def test_known_variances_that_only_seem_to_name_a_column_go_by_position(columns):
    data, known = DATA.set_axis(columns, axis=1), DATA.abs().set_axis(["R_1", "R_2"], axis=1)
    expected = assimilate(PAIR, data, variances=known.to_numpy()).loglik
    assert assimilate(PAIR, data, variances=known).loglik == expected


def test_coordinates_go_by_their_labels():
    named = replace(PAIR, variables=["a", "b"], model=lambda x, t, dt, p: x[::-1] / 2)
    plain = Localization(half_width=1, coordinates=[0, 1], observation_coordinates=[0.2, 1.5])
    labelled = replace(
        plain, coordinates=backwards(0, 1), observation_coordinates=backwards(0.2, 1.5)
    )
    expected = assimilate(named, DATA, localization=plain).loglik
    first = fit(named, DATA, localization=labelled)
    assert first.loglik == pytest.approx(expected)
    assert assimilate(first.problem, SWAPPED, localization=labelled).loglik == pytest.approx(
        expected
    )


def test_observe_with_a_column_too_many_is_refused():
    wide = pd.DataFrame(np.ones((2, 3)), ["a", "b"], ["b", "a", "c"])
    with pytest.raises(InputError, match="observe"):
        replace(PAIR, variables=["a", "b"], observe=wide)


def test_records_that_differ_only_in_spelling_are_warned_of():
    labels = np.repeat(["North", "NORTH ", "South", "East"], 10)
    assert topics(assimilate(PAIR, DATA, series=labels)) == [Topic.RECORDS_ALIKE]


def test_an_index_with_the_time_first_is_told_to_swap_its_levels():
    index = pd.MultiIndex.from_product([pd.date_range("2020", periods=20), ["north", "south"]])
    with pytest.raises(InputError, match="swaplevel"):
        assimilate(PAIR, DATA.set_axis(index))
    assert np.isfinite(assimilate(PAIR, DATA.set_axis(index).swaplevel()).loglik)


def test_a_parameter_keeps_the_name_x0_to_itself():
    problem = replace(PAIR, parameters={"x0": Parameter(mean=1)})
    assert assimilate(problem, DATA).names == ("x0 (state)", "x1", "x0")


@pytest.mark.parametrize("forecast", [None, 2])
def test_one_table_of_inputs_with_no_times_serves_records_of_unequal_length(desk, forecast):
    rain, lengths = np.arange(1.0, 6 + (forecast or 0)), {"a": 3, "b": 5}
    (desk.folder / "rain.csv").write_text("rain\n" + "\n".join(map(str, rain)))
    table = pd.concat(pd.DataFrame({"s": s, "y": rain[:n]}) for s, n in lengths.items())
    result = desk.fit(
        table,
        "def step(x, t, dt, p):\n    return 0 * x + p.rain\n",
        observations={"series": "s"},
        inputs={"path": "rain.csv", "columns": ["rain"]},
        forecast=forecast,
        **desk.known(q=0.5, r=0.5),
    )
    assert result["loglik"] == pytest.approx(-4 * np.log(2 * np.pi))  # every forecast is exact
    if forecast:
        np.testing.assert_allclose(np.ravel(result["forecast"]["mean"]), [4, 5, 6, 7])


def test_inputs_with_no_times_must_have_each_record_whole():
    index = pd.MultiIndex.from_product([["a", "b"], range(2)])
    y = pd.DataFrame(np.ones((4, 3)), index)
    uneven = pd.MultiIndex.from_tuples([("a", 0), ("b", 0), ("b", 1), ("b", 2)])
    with pytest.raises(InputError, match="series 'a' have 1 rows"):
        assimilate(PROBLEM, y, inputs=pd.DataFrame({"rain": 1.0}, uneven))
    with pytest.raises(InputError, match="no series 'b', only 'a', 'c'"):
        assimilate(PROBLEM, y, inputs=pd.DataFrame({"rain": 1.0}, index).rename({"b": "c"}))
