"""What a release offered beyond its own tests. check.py copies this file in among them."""

import ast
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from left_out import COLLECTED, matches
from release import HERE, TINY, TODAY, current, finished_folder, init, snakemake

import enkfit

TREE = Path(__file__).parents[1]
PAGES = [TREE / "README.md", *sorted(TREE.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def test_the_library_is_todays():
    assert Path(enkfit.__file__).resolve().is_relative_to(TODAY / "lib")
    assert not (TREE / "lib").exists()


def test_whatever_is_left_out_exists_and_has_a_reason(pytestconfig):
    for entry, reason in current()["left_out"].items():
        assert reason and any(matches(entry, test) for test in pytestconfig.stash[COLLECTED]), entry


def test_every_import_of_the_released_scripts_resolves():
    """Also those in branches that the tiny run does not take."""
    imports = {
        ast.unparse(node)
        for script in (TREE / "project").glob("[we]*/**/*.py")  # workflow and examples
        for node in ast.walk(ast.parse(script.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("enkfit")
    }
    assert imports
    for statement in sorted(imports):
        exec(statement, {})


def test_the_released_folder_runs_every_script():
    folder = finished_folder(TREE)
    rules = "\n".join(path.read_text("utf-8") for path in folder.glob("workflow/rules/*.smk"))
    script_of = dict(
        re.findall(r'^rule (\w+):\n(?:(?: .*)?\n)*? +"\.\./scripts/(.+)"', rules, re.M)
    )
    ran = re.findall(r"^(?:local)?rule (\w+):", (folder / "console.txt").read_text("utf-8"), re.M)
    scripts = {path.name for path in folder.glob("workflow/scripts/*.py")}
    assert scripts and {script_of[rule] for rule in ran if rule in script_of} == scripts


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.name}-{number}")
        for page in PAGES
        for number, code in enumerate(blocks(page, "python"), 1)
    ],
)
def test_a_python_block_of_the_manual_runs(code, tmp_path, monkeypatch):
    shutil.copytree(TREE / "examples/nile", tmp_path, dirs_exist_ok=True)
    (tmp_path / "results").mkdir()
    shutil.copy(TREE / "tests/workflow/format1.parquet", tmp_path / "results/sweep.parquet")
    monkeypatch.chdir(tmp_path)
    exec(code, {"enkfit": enkfit})


def test_todays_workflow_takes_the_released_configs_and_targets(tmp_path):
    folder = init(tmp_path / "project", library=TODAY / "lib")
    (tmp_path / "mine.yaml").write_text(blocks(TREE / "docs/configuration.md", "yaml")[0])
    configs = [TREE / "config.yaml", TREE / TINY, tmp_path / "mine.yaml"]
    plan = snakemake(folder, *current()["documented_targets"], configs=configs, dry=True)
    assert "results/figures/fig7.png" in plan and "results/studies/nile/fit.json" in plan


@pytest.mark.parametrize("written_by", ["the release", "today"])
def test_a_stage_written_from_the_manual_runs(written_by, tmp_path):
    folder = tmp_path / "project"
    if written_by == "today":
        init(folder, library=TODAY / "lib")
    else:
        unused = shutil.ignore_patterns("results", ".snakemake", "__pycache__")
        shutil.copytree(TREE / "project", folder, ignore=unused)
    rule, script = blocks(TREE / "docs/extending.md", "python")
    (folder / "workflow/rules/spread.smk").write_text(rule)
    (folder / "workflow/scripts/spread.py").write_text(script)
    shutil.copytree(HERE / "stage", folder / "workflow", dirs_exist_ok=True)
    with (folder / "config.yaml").open("a") as config:
        config.write("\nspread: {rows: 30}\n")

    configs, targets = [TREE / TINY], ["results/spread.parquet", "results/figures/spread.png"]
    plan = snakemake(folder, configs=configs, dry=True)
    assert all(target in plan for target in targets)
    snakemake(folder, *targets, configs=configs)

    spread = pd.read_parquet(folder / "results/spread.parquet")
    (observations,) = folder.glob("results/observations/two_scale/K500_*.parquet")
    replicates = pd.read_parquet(observations).groupby("replicate")
    expected = [rows.filter(regex=r"^y\d").dropna().to_numpy().std() for _, rows in replicates]
    assert spread["replicate"].tolist() == [0, 1, 2, 3, 4]
    assert spread["sd"].tolist() == pytest.approx(expected)
    assert (folder / "results/figures/spread.pdf").read_bytes().startswith(b"%PDF")
