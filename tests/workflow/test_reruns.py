"""Which jobs run again after each kind of change, on copies of the finished tiny run."""

import shutil

import numpy as np

FIGURES = {f"fig{number}": 1 for number in range(2, 10)} | {"sweep_figure": 1}

# A kernel that the analysis calls from another file: the edit that numba's own cache misses.
EDITED_KERNEL = """
unedited_root = iterated_root


@inner
def iterated_root(matrix):
    root, converged = unedited_root(matrix)
    return 2.0 * root, converged
"""


def append(path, text):
    path.write_text(path.read_text() + text)


def test_a_second_run_does_nothing_even_after_the_library_is_rewritten_unchanged(project):
    for file in (project.path / "lib").rglob("*.py"):
        append(file, "")
    assert "Nothing to be done" in project.snakemake(*project.targets).stdout


def test_a_deleted_figure_is_only_drawn_again(project):
    (project.path / "results/figures/fig7.png").unlink()
    assert project.planned() == {"fig7": 1}


def test_a_change_of_style_only_draws(project):
    append(project.path / "workflow/scripts/support/style.py", "PAGE_WIDTH = 6.0\n")
    assert project.planned() == FIGURES


def test_one_setting_reruns_its_fit_and_what_follows_from_it(project):
    planned = project.planned(config=["parameters={em: {max_passes: 4}}"])
    assert planned == {"em": 1, "summarise": 1, "fig6": 1, "scorecard": 1}


def test_a_new_value_in_a_sweep_computes_only_the_new_cells(project):
    planned = project.planned(config=["sweep={members: [24, 30]}"])
    assert planned == {"sweep_cell": 3, "sweep_summary": 1, "sweep_figure": 1}  # one a method


def test_an_edited_filter_reruns_the_estimates_with_the_new_code_and_no_nature(project):
    append(project.path / "lib/enkfit/numerics/linalg.py", EDITED_KERNEL)
    planned = set(project.planned())
    assert {"em", "nr", "likelihood", "sensitivity", "sweep_cell"} <= planned
    assert not {"nature", "observe", "true_climate"} & planned

    name = "likelihood/r0-0.parquet"
    before = project.table(name)["loglik"]
    project.snakemake(f"results/{name}")
    assert not np.isclose(project.table(name)["loglik"], before, rtol=1e-9).any()


def test_one_core_gives_the_same_bytes_as_two(project, finished_run):
    shutil.rmtree(project.path / "results")
    project.snakemake("results/sweep.parquet", cores=1)
    made = [file.relative_to(project.path) for file in project.path.glob("results/**/*.parquet")]
    tables = [name for name in made if "timings" not in name.parts]
    assert len(tables) == 7  # nature, observations, three methods and two summaries
    for name in tables:
        assert (project.path / name).read_bytes() == (finished_run.path / name).read_bytes(), name
