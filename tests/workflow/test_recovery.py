"""The workflow after a kill or a full disk.

A truncated table and a diverged cell are in test_workflow_results.py, and a kept file of the
first format in tests/io/test_tables.py. test_checkpoint.py changes the settings.
"""

import signal

import pytest

from enkfit.io.tables import read_table, write_table

CELL = "results/sweep/em/K20_Ne24_R0.5_r0-0.parquet"
DATA = "results/observations/additive/K20_R0.5_r0-0.parquet"
CYCLES, PASSES = 20, 3
STEPS_A_PASS = 2 * CYCLES  # EM steps the model in the filter, and again from the smoothed states
# The filter alone, for the last likelihood, and two steps to see that the model repeats itself.
CLOSING = (CYCLES + 2) / STEPS_A_PASS

# Counts the model's steps. Given the file `mortal`, kills Snakemake and the job in the third pass.
WATCHER = """
import os, signal
import psutil
from enkfit.models import Lorenz96

def counted_step(*arguments, step=Lorenz96.__call__):
    with open("steps", "ab") as steps:
        steps.write(b".")
    if os.path.exists("mortal") and os.path.getsize("steps") == 100:
        job, snakemake = psutil.Process(), int(os.environ["SNAKEMAKE_PID"])
        parents = job.parents()
        started_by_test = parents[: [parent.pid for parent in parents].index(snakemake) + 1]
        for process in [*reversed(started_by_test), job]:
            process.send_signal(signal.SIGKILL)
    return step(*arguments)

Lorenz96.__call__ = counted_step
"""


def passes_run(project):
    return (project.path / "steps").stat().st_size / STEPS_A_PASS


@pytest.fixture(scope="module")
def killed_run(finished_run, tmp_path_factory):
    project = finished_run.copy(tmp_path_factory.mktemp("killed") / "project")
    with (project.path / "workflow/scripts/support/fitting.py").open("a") as file:
        file.write(WATCHER)
    (project.path / "mortal").touch()
    assert project.snakemake(CELL, check=False).returncode == -signal.SIGKILL
    assert not (project.path / CELL).exists()
    for name in ("mortal", "steps"):
        (project.path / name).unlink()
    project.snakemake("--unlock")
    return project


@pytest.fixture
def killed(killed_run, tmp_path):
    return killed_run.copy(tmp_path / "project")


def test_a_killed_job_resumes_and_ends_as_an_unbroken_one(killed, finished_run):
    killed.snakemake(CELL)
    # The first is run again as a check, but not the second.
    assert passes_run(killed) == PASSES - 1 + CLOSING
    assert (killed.path / CELL).read_bytes() == (finished_run.path / CELL).read_bytes()
    assert not [file for file in killed.path.glob("results/checkpoints/**/*") if file.is_file()]


@pytest.mark.parametrize("changed", ["data", "code"])
def test_a_checkpoint_from_before_a_change_is_not_used(killed, changed):
    if changed == "data":
        table = read_table(killed.path / DATA)
        frame = table.to_pandas()
        frame.loc[CYCLES - 1, "y0"] += 1
        write_table(killed.path / DATA, frame, settings=table.settings, seed=table.seed)
    else:
        with (killed.path / "lib/enkfit/estimators/em.py").open("a") as file:
            file.write("EDITED = True\n")
    killed.snakemake(CELL)
    assert passes_run(killed) == PASSES + CLOSING


def test_a_full_disk_names_the_file_and_leaves_no_part_of_it(project):
    # A limit on the size of files fails a write as a full disk does, and needs no root.
    script = project.path / "workflow/scripts/nature/observe.py"
    limit = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
    script.write_text(limit + script.read_text())
    others = set((project.path / DATA).parent.iterdir()) - {project.path / DATA}
    done = project.snakemake(DATA, check=False)
    assert done.returncode != 0
    assert f"Cannot write {DATA}" in done.stdout and "Free some space" in done.stdout
    assert set((project.path / DATA).parent.glob("*")) == others
