"""A user's stage in a copy of the project: the manual's example, and the earlier flat layout."""

import re
from pathlib import Path

import pytest

MANUAL = (Path(__file__).parents[2] / "docs" / "guides" / "extending.md").read_text(
    encoding="utf-8"
)
RULE, SCRIPT = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)

FLAT_STAGE = {
    "rules/functions/cores.smk": """
CORES = "results/cores_r{replicates}.parquet"

def cores_settings(wildcards):
    return settings(replicates=unbatch(wildcards.replicates))
""",
    "rules/cores.smk": """
rule cores:
    input:
        code=imported_by("cores.py"),
    output:
        table=CORES,
    log:
        "results/logs/cores_r{replicates}.log",
    threads: lambda w: len(unbatch(w.replicates))
    resources:
        mem_mb=memory_for({"cycles": 500, "members": 50}),
    params:
        settings=cores_settings,
    script:
        "../scripts/cores.py"
""",
    # numba reads its limit when it is imported, which here is before any code of ours.
    "scripts/cores.py": """
import numba
from support.job import run

def main(job):
    job.write(job.output.table, {"job": [job.threads], "numba": [numba.config.NUMBA_NUM_THREADS]})

run(main)
""",
}
FLAT_TARGETS = ["results/cores_r0-0.parquet", "results/cores_r0-1.parquet"]
MANUAL_STAGE = {
    "rules/spread.smk": RULE,
    "scripts/spread/spread.py": SCRIPT,
    "schemas/spread.schema.yaml": "{}",
}
CONFIG = ["spread={factor: 1}"]


@pytest.fixture(scope="module")
def extended(pristine, tmp_path_factory):
    """A project that has run both stages, and what that printed."""
    project = pristine.copy(tmp_path_factory.mktemp("extended") / "project")
    for name, text in (MANUAL_STAGE | FLAT_STAGE).items():
        (project.path / "workflow" / name).parent.mkdir(exist_ok=True)
        (project.path / "workflow" / name).write_text(text, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_NUM_THREADS", "7")
        return project, project.snakemake("spread", *FLAT_TARGETS, config=CONFIG).stdout


def test_the_stage_in_the_manual_runs_and_its_entry_shows_only_its_data(extended):
    project, console = extended
    data = "observations/two_scale/K500_R0.5_r0-4.parquet"
    assert f"rule spread:\n    input: results/{data}\n" in console
    assert not re.search(r"^ +input: .*\.py", console, re.MULTILINE)
    assert re.search(r"resources: .*runtime=\d+.*mem_mb=\d+|mem_mb=\d+.*runtime=\d+", console)

    first = project.table(data).to_pandas().query("replicate == 0").filter(regex=r"^y\d")
    assert project.table("spread.parquet")["sd"][0] == pytest.approx(first.to_numpy().std())


def test_a_flat_stage_runs_on_its_own_threads_and_again_after_an_edit(extended, tmp_path):
    project = extended[0].copy(tmp_path / "project")
    for threads, name in enumerate(FLAT_TARGETS, start=1):
        table = project.table(Path(name).name)
        assert (table["job"][0], table["numba"][0]) == (threads, threads)

    with (project.path / "lib/enkfit/io/tables.py").open("a") as file:
        file.write("EDITED = True\n")
    plan = project.snakemake(*FLAT_TARGETS, "--dry-run", config=CONFIG).stdout
    assert plan.count("reason: Updated input files: lib/enkfit/io/tables.py\n") == 2
