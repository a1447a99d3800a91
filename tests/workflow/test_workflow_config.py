"""The config is checked before any job starts. Snakemake is slow to start, so tests are few."""


def test_every_mistake_is_named_and_nothing_runs(empty_project):
    mistakes = {
        "sed=1": "sed: unknown key. Did you mean seed?",
        "noise={em: {max_pases: 3}}": "noise.em.max_pases: unknown key. Did you mean max_passes?",
        "filter={alpha_r: -1e-3}": "filter.alpha_r: -0.001 is less than",
        "nature={dt: fast}": "nature.dt: 'fast' is not of type 'number'",
        "climate={limit: nan}": "climate.limit: nan is not of type 'number'",
        "scorecard={trials: 2.5}": "scorecard.trials: ",
        "sweep={alpha_r: [1, 1.0]}": "sweep.alpha_r: [1.0, 1.0] has non-unique elements",
        "sensitivity={walk: {low: 2}}": "sensitivity.walk: low (2.0) must be below high (1.5)",
    }
    done = empty_project.snakemake("paper", config=mistakes, check=False)
    assert done.returncode != 0
    assert [message for message in mistakes.values() if message not in done.stdout] == []
    assert not (empty_project.path / "results").exists()


def test_other_spellings_of_the_same_numbers_rerun_nothing(project):
    same = ["nature={dt: 1e-3, additive: {forcing: 17}}", "sweep={alpha_r: [0.50], cycles: [2e1]}"]
    assert project.planned(config=same) == {}
