"""The files and settings that the stages plan, without starting Snakemake."""

import pytest
from planning.brajard import Brajard
from planning.config import check_config
from planning.estimate import Experiments
from planning.paths import WORKFLOW, batches, unbatch
from planning.plan import Plan
from planning.selection import Selection
from planning.studies import STUDY_CELL, Studies
from planning.sweep import Sweep
from snakemake.exceptions import WorkflowError


@pytest.mark.parametrize(("count", "size", "first"), [(10, 5, 0), (7, 3, 0), (4, 9, 1), (1, 1, 1)])
def test_batches_hold_each_replicate_once(count, size, first):
    parts = [unbatch(batch) for batch in batches(count, size, first)]
    assert [replicate for part in parts for replicate in part] == list(range(first, count))
    assert all(len(part) == size for part in parts[:-1])


def test_settings_read_the_same_in_any_order():
    settings = Plan({"seed": 3}).settings(b={"y": (1, 2), "x": 0.5}, a=None)
    assert repr(settings) == "{'a': None, 'b': {'x': 0.5, 'y': [1, 2]}, 'seed': 3}"


def test_only_em_gets_the_large_ensemble_and_only_figure_7_many_starts(checked_config):
    config = checked_config(
        filter={"cycles": 50, "members": 20},
        noise={"windows": [10, 50], "large_ensemble": 99},
        identification={"starts": 5, "starts_per_job": 3},
    )
    files = Experiments(config).fit_files
    sizes = files("{method} {cycles} {members}", "noise", "0-0")
    assert sizes == ["em 10 20", "em 50 20", "em 50 99", "nr 10 20", "nr 50 20"]
    assert files("{starts}", "identification", "0-0") == ["0-2", "3-4"] * 2
    assert files("{starts}", "identification", "1-4") == ["0-0"] * 2


def test_a_cell_of_a_sweep_knows_its_own_method_and_none_of_the_lists(checked_config):
    cell = {"method": "em", "cycles": "20", "members": "24", "alpha_r": "0.5"}

    def settings(**sweep):
        return Sweep(checked_config(sweep=sweep)).cell_settings(cell)

    assert settings(members=[24, 30], replicates=9, nr={"max_passes": 7}) == settings()
    assert settings(em={"max_passes": 7}) != settings()


def test_selection_refuses_settings_that_contradict_each_other(checked_config):
    selection = {"candidates": ["additive", "degree1"], "heldout": 5, "forecasts": {"leads": 6}}
    plan = Selection(checked_config(selection=selection))
    with pytest.raises(WorkflowError, match=r"local_ar1, which selection\.candidates lacks"):
        plan.twin_settings({"truth": "local_ar1", "replicates": "0-0"})
    with pytest.raises(WorkflowError, match="past the held-out window"):
        plan.weather_settings({"replicate": "0"})


def test_a_config_from_before_the_stencil_serves_what_it_served(checked_config):
    config = checked_config(selection={"candidates": ["additive", "local_ar1"]})
    del config["selection"]["stencil"], config["brajard"]
    check_config(config, WORKFLOW / "schemas")
    plan = Selection(config)
    assert plan.pruning_files("{replicates}") == [] and "stencil" not in plan.fit_settings()
    with pytest.raises(WorkflowError, match="no section `brajard`"):
        Brajard(config).replicate_files("{replicate}")
    config["selection"]["candidates"].append("stencil")
    with pytest.raises(WorkflowError, match=r"selection\.stencil is missing"):
        plan.fit_settings()


def test_a_study_is_named_after_its_file_or_folder_and_no_two_alike(checked_config):
    def names(*files):
        return list(Studies(checked_config(studies={"files": list(files)})).paths)

    assert names("a/nile/study.yaml", "a/my lake.yaml") == ["nile", "my_lake"]
    with pytest.raises(WorkflowError, match="would share results/studies/nile"):
        names("a/nile/study.yaml", "other/nile.yaml")


def test_a_sweep_takes_from_the_study_what_it_does_not_vary(checked_config, desk):
    study = desk.write(desk.walk(5), name="lake", method="em", members=12)
    sweep = {"rows": [3, 4], "members": [], "methods": [], "replicates": 1}
    plan = Studies(checked_config(studies={"files": [str(study)], "sweep": sweep}))
    lake = {"study": "lake"}
    assert plan.cell_files(STUDY_CELL, lake) == ["em/K3_Ne12_r0-0", "em/K4_Ne12_r0-0"]
    assert plan.inputs(lake) == [str(study.with_suffix(end)) for end in (".yaml", ".csv", ".py")]
    with pytest.raises(WorkflowError, match="no study called sea"):
        plan.inputs({"study": "sea"})
