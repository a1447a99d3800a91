import numpy as np
import pandas as pd
import pytest

from enkfit.fitting.compare import ties_with_best


def test_the_tie_rule():
    assert list(ties_with_best([0, -1.0004, -1.2], [0, 0, 0])) == [True, True, False]
    assert list(ties_with_best([-9, 0, -11, np.nan], [4, 3, 4, 0])) == [True, True, False, False]


def test_scores_are_those_of_the_joint_density(desk):
    values = desk.walk(80)
    free = desk.write(values, name="free", **{**desk.known(), "model_noise": {"start": 3}})
    stiff = desk.write(values, name="stiff", **desk.known(q=0.01))
    result = desk.json("compare", stiff, free)
    assert result["heldout_rows"] == 20
    assert result["best"] == {key: [str(free)] for key in ("aic", "bic", "heldout_loglik")}

    grid = np.geomspace(0.3, 3, 120)
    whole, early = (
        np.array([desk.exact(v, q=q, r=1) for q in grid]) for v in (values, values[:60])
    )
    best = result["studies"][0]
    assert best["loglik"] == pytest.approx(whole.max(), abs=0.01)
    assert best["aic"] == pytest.approx(2 - 2 * best["loglik"])
    assert best["bic"] == pytest.approx(np.log(80) - 2 * best["loglik"])
    # The held-out rows are scored at the estimate from the early rows, to the grid's spacing.
    near = (whole - early)[early.argmax() - 1 : early.argmax() + 2]
    assert near.min() <= best["heldout_loglik"] <= near.max()
    assert best["loglik_se"] < 1e-8


def test_one_model_under_two_noisy_filters_is_a_tie(desk):
    keys = {"sampling": "random", "members": 8, **desk.known()}
    one, two = (desk.write(desk.walk(150, 2), name=f"s{k}", seed=k, **keys) for k in (0, 10))
    first, second = desk.json("compare", one, two)["studies"]
    assert first["loglik"] - second["loglik"] > 1 and first["loglik_se"] > 1
    assert "Best by AIC: a tie between" in desk.run("compare", one, two).stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame[:-1], "8 rows of 2 columns against 7 of 2"),
        (lambda frame: frame.assign(t=2 * frame["t"]), "times"),
        (lambda frame: frame.assign(b=frame["b"].mask(frame["t"] == 4)), "row 5 of 'b'"),
    ],
)
def test_different_observations_are_refused(desk, change, message):
    frame = pd.DataFrame(desk.walk(8, 2), columns=["a", "b"]).assign(t=range(8))
    keys = {"observations": {"time": "t"}, **desk.known()}
    one = desk.write(frame, name="one", **keys)
    assert message in desk.refusal("compare", one, desk.write(change(frame), name="two", **keys))
    shuffled = desk.write(frame.iloc[::-1, ::-1], name="two", **keys)
    assert len(desk.json("compare", one, shuffled)["best"]["aic"]) == 2


def test_one_row_cannot_be_split(desk):
    assert "leaves nothing" in desk.refusal("compare", desk.write([[1.0]]))
