"""The config is checked before any job starts."""

import json

import pytest
from snakemake.exceptions import WorkflowError


def test_every_mistake_is_named(checked_config):
    mistakes = {
        "sed: unknown key. Did you mean seed?": {"sed": 1},
        "noise.em.max_pases: unknown key. Did you mean max_passes?": {
            "noise": {"em": {"max_pases": 3}}
        },
        "filter.alpha_r: -0.001 is less than": {"filter": {"alpha_r": "-1e-3"}},
        "nature.dt: 'fast' is not of type 'number'": {"nature": {"dt": "fast"}},
        "climate.limit: nan is not of type 'number'": {"climate": {"limit": "nan"}},
        "scorecard.trials: ": {"scorecard": {"trials": "2.5"}},
        "sweep.alpha_r: [1.0, 1.0] has non-unique elements": {"sweep": {"alpha_r": ["1", "1.0"]}},
        "sensitivity.walk: low (2.0) must be below high (1.5)": {
            "sensitivity": {"walk": {"low": "2"}}
        },
    }
    with pytest.raises(WorkflowError) as refusal:
        checked_config(**{key: value for each in mistakes.values() for key, value in each.items()})
    assert [message for message in mistakes if message not in str(refusal.value)] == []


def test_other_spellings_of_a_number_give_the_same_settings(checked_config):
    plain = checked_config(nature={"dt": 0.001}, sweep={"alpha_r": [0.5, 1.0], "cycles": [20]})
    other = checked_config(nature={"dt": "1e-3"}, sweep={"alpha_r": ["0.50", 1], "cycles": ["2e1"]})
    assert json.dumps(other) == json.dumps(plain)  # as text, in which 1 is not 1.0


def test_a_mistake_stops_the_workflow_before_any_job(empty_project):
    done = empty_project.snakemake("paper", config=["noise={em: {max_pases: 3}}"], check=False)
    assert done.returncode != 0 and "Did you mean max_passes?" in done.stdout
    assert not (empty_project.path / "results").exists()
