"""What a release offered beyond its own tests. check.py copies this file in among them."""

import ast
import pickle
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from left_out import COLLECTED, matches
from release import HERE, TINY, TODAY, current, finished_folder, init, snakemake

import enkfit

TREE = Path(__file__).parents[1]
RELEASE = current()
PAGES = [TREE / "README.md", *sorted(TREE.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


PYTHON_BLOCKS = {
    f"{page.name}-{number}": code
    for page in PAGES
    for number, code in enumerate(blocks(page, "python"), 1)
}


def test_the_library_is_todays():
    assert Path(enkfit.__file__).resolve().is_relative_to(TODAY / "lib")
    assert not (TREE / "lib").exists()


def test_whatever_is_left_out_exists_and_has_a_reason(pytestconfig):
    for entry, reason in RELEASE["left_out"].items():
        assert reason and any(matches(entry, test) for test in pytestconfig.stash[COLLECTED]), entry


def test_whatever_is_named_to_run_exists(pytestconfig):
    for entry in RELEASE.get("only", ["*"]):
        assert any(matches(entry, test) for test in pytestconfig.stash[COLLECTED]), entry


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
    scripts = set(re.findall(r'"\.\./scripts/(.+)"', rules))
    scripts -= {name for name in scripts if name.startswith(tuple(RELEASE["scripts_run_apart"]))}
    assert scripts and {script_of[rule] for rule in ran if rule in script_of} == scripts


@pytest.mark.parametrize("block", PYTHON_BLOCKS)
def test_a_python_block_of_the_manual_runs(block, tmp_path, monkeypatch):
    shutil.copytree(TREE / "examples/nile", tmp_path, dirs_exist_ok=True)
    (tmp_path / "results").mkdir()
    shutil.copy(TREE / RELEASE["stored_table"], tmp_path / "results/sweep.parquet")
    monkeypatch.chdir(tmp_path)
    names = {"enkfit": enkfit}
    if before := RELEASE["before_blocks"].get(block):
        exec(PYTHON_BLOCKS.get(before, before), names)
    exec(PYTHON_BLOCKS[block], names)


@pytest.mark.parametrize("study", RELEASE["pickled_studies"])
def test_a_fit_that_the_release_has_just_pickled_opens(study):
    stored = (TREE / study).with_suffix(".pickle").read_bytes()
    fit, loglik, estimates, forecast = pickle.loads(stored)
    assert isinstance(fit, enkfit.Fit) and f"{loglik:.3f}" in fit.summary()
    assert [(each.name, each.value) for each in fit.estimates] == estimates
    assert fit.assimilate().loglik == pytest.approx(loglik, rel=1e-6)
    assert fit.forecast(2).mean == pytest.approx(forecast, rel=1e-6)


def test_todays_workflow_takes_the_released_configs_and_targets(tmp_path):
    folder = init(tmp_path / "project", library=TODAY / "lib")
    mine = "".join(blocks(TREE / RELEASE["configuration_page"], "yaml"))
    (tmp_path / "mine.yaml").write_text(mine)
    for name in re.findall(r"path: ([\w/.]+)", mine):  # a dry run needs only that they exist
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    configs = [TREE / "config.yaml", TREE / TINY, tmp_path / "mine.yaml"]
    plan = snakemake(folder, *RELEASE["documented_targets"], configs=configs, dry=True)
    assert "results/figures/fig7.png" in plan and "results/studies/nile/fit.json" in plan


@pytest.mark.parametrize("written_by", ["the release", "today"])
def test_a_stage_written_from_the_manual_runs(written_by, tmp_path):
    folder = tmp_path / "project"
    if written_by == "today":
        init(folder, library=TODAY / "lib")
    else:
        unused = shutil.ignore_patterns("results", ".snakemake", "__pycache__")
        shutil.copytree(TREE / "project", folder, ignore=unused)
    rule, script = blocks(TREE / RELEASE["stage_page"], "python")
    (folder / "workflow/rules/spread.smk").write_text(rule)
    (folder / RELEASE["stage_script"]).parent.mkdir(exist_ok=True)
    (folder / RELEASE["stage_script"]).write_text(script)
    for part in RELEASE["stage_parts"]:
        shutil.copytree(HERE / part, folder / "workflow", dirs_exist_ok=True)
    with (folder / "config.yaml").open("a") as config:
        config.write("\nspread: {rows: 30}\n")

    configs, targets = [TREE / TINY], ["results/spread.parquet", *RELEASE["stage_parts"].values()]
    plan = snakemake(folder, configs=configs, dry=True)
    assert all(target in plan for target in targets)
    snakemake(folder, *targets, configs=configs)
    assert all((folder / target).stat().st_size for target in targets)

    spread = pd.read_parquet(folder / "results/spread.parquet")
    (observations,) = folder.glob("results/observations/two_scale/K500_*.parquet")
    replicates = pd.read_parquet(observations).groupby("replicate")
    expected = [rows.filter(regex=r"^y\d").dropna().to_numpy().std() for _, rows in replicates]
    assert spread["replicate"].tolist() == [0, 1, 2, 3, 4]
    assert spread["sd"].tolist() == pytest.approx(expected)
    assert (folder / "results/figures/spread.pdf").read_bytes().startswith(b"%PDF")
