"""Fits that a release pickled open and work whole. stored_fits/store.py wrote them."""

import json
import pickle
import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stored_fits import store

import enkfit

PICKLES = sorted(Path(store.__file__).parent.glob("*/*.pickle"))
CLOSE = {"rtol": 1e-6, "atol": 1e-8}  # the same filter, on any processor


def slack(fit):
    """Of log-likelihood between two searches. These two kinds of fit have no sharp end."""
    return 0.5 if fit.localization or fit.problem.estimate_initial else 0.05


@pytest.fixture(params=PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def path(request):
    return request.param


@pytest.fixture
def old(path):
    return store.load(path)


@pytest.fixture
def said(path):
    return json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))


@pytest.fixture
def study(path):
    return enkfit.load_study(path.with_suffix(".yaml"))


def test_each_study_has_its_pickle():
    studies = sorted(Path(store.__file__).parent.glob("*/*.yaml"))
    assert PICKLES and [path.with_suffix(".yaml") for path in PICKLES] == studies


def test_its_fields_are_those_that_the_release_recorded(old, said):
    assert type(old) is enkfit.Fit
    assert_holds(store.fields(old), said["fields"])
    assert type(old.notes) is tuple and all(isinstance(note, str) for note in old.notes)


def assert_holds(found, recorded):
    """A later version may add fields, and may round differently what it computes, as `bic`."""
    if isinstance(recorded, dict):
        for key, each in recorded.items():
            assert_holds(found[key], each)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair)
    elif isinstance(recorded, float):
        assert found == pytest.approx(recorded, rel=1e-14, abs=0)
    else:
        assert found == recorded


def test_its_summary_gives_the_estimates_and_the_notes(old, said):
    fields, summary = said["fields"], old.summary()
    assert str(old) == summary and fields["status"] in repr(old)
    assert f"{fields['loglik']:.3f}" in summary and f"{fields['aic']:.3f}" in summary
    for each in fields["estimates"]:
        assert re.search(f"{re.escape(each['name'])} +{each['value']:.5g}", summary)
    for text in (fields["message"], *fields["notes"]):
        assert "".join(text.split()) in "".join(summary.split())


def test_it_opens_without_its_model_file(path, old):
    moved = pickle.loads(path.read_bytes())
    assert moved.summary() == old.summary()
    with pytest.raises(enkfit.InputError, match=r"model\.py is missing"):
        moved.assimilate()


def test_it_gives_the_same_states(old, said):
    found = store.states(old)
    assert found["loglik"] == pytest.approx(old.loglik, rel=1e-6)
    for name, recorded in said["states"].items():
        assert_allclose(found[name], recorded, **CLOSE, err_msg=name)


def test_it_gives_the_same_forecast(old, said, study):
    found = store.forecast(old, study)
    assert found["times"] == said["forecast"]["times"]
    for name in ("mean", "sd"):
        assert_allclose(found[name], said["forecast"][name], **CLOSE, err_msg=name)


def test_it_gives_the_same_profile(old, said):
    recorded = said["profile"]
    found = old.profile(recorded["name"], recorded["values"])
    assert found.loglik == pytest.approx(recorded["loglik"], abs=slack(old))


def test_a_later_fit_carries_on_from_it(old, said, study):
    later = store.carried_on(old, study)
    assert later.loglik == pytest.approx(said["later_loglik"], abs=slack(old))


def test_its_problem_gives_its_likelihood_and_can_be_fitted_again(old, study):
    options = {"members": old.members, "seed": old.seed, "sampling": old.sampling}
    options |= {"inputs": study.inputs, "localization": old.localization}
    states = enkfit.assimilate(old.problem, study.observations, **options)
    assert states.loglik == pytest.approx(old.loglik, rel=1e-6)

    again = enkfit.fit(old.problem, study.observations, method=old.method, max_passes=10, **options)
    assert again.loglik == pytest.approx(old.loglik, abs=slack(old))
    assert [each.name for each in again.estimates] == [each.name for each in old.estimates]


def test_it_can_be_bootstrapped(old):
    corrected = old.bootstrap(4)
    assert (corrected.twins, corrected.failed) == (4, 0)
    values = {each.name: each.value for each in corrected.estimates}
    assert np.isfinite([values[each.name] for each in old.estimates]).all()


def test_its_parts_are_dataclasses(old):
    for each in old.estimates:
        assert replace(each) == each
        assert asdict(replace(each, value=7.0)) == asdict(each) | {"value": 7.0}
    assert replace(old, estimates=old.estimates[:1]).estimates == old.estimates[:1]
    assert replace(old.problem, observation_noise=enkfit.Fixed(1)).model is old.problem.model


def test_it_can_be_pickled_again(old):
    copy = pickle.loads(pickle.dumps(old))
    assert store.fields(copy) == store.fields(old) and copy.summary() == old.summary()
    assert copy.assimilate().loglik == pytest.approx(old.loglik, rel=1e-6)


def test_a_pickle_of_a_later_format_is_refused(monkeypatch):
    old = store.load(PICKLES[0])
    with monkeypatch.context() as later:
        later.setattr("enkfit.fitting.result.FORMAT", 99)
        stored = pickle.dumps(old)
    with pytest.raises(enkfit.InputError, match=r"stored in format 99.*Upgrade"):
        pickle.loads(stored)
