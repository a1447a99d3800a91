"""`enkfit init`. .ci/check-install tries it from a real wheel."""

import re
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import enkfit
from enkfit.cli import main
from enkfit.study.scaffold import PARTS

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def init(folder):
    return CliRunner().invoke(main, ["init", str(folder)])


def contents(folder):
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def test_a_new_folder_gets_the_workflow_and_a_study_that_loads(tmp_path):
    folder = tmp_path / "new" / "my project"
    assert init(folder).exit_code == 0
    files = contents(folder)
    deep = {"workflow/scripts/figures/fig7.py", "workflow/planning/plan.py"}
    assert {"Snakefile", "profiles/slurm/config.yaml", *deep} <= set(files)
    assert all(content == (ROOT / name).read_bytes() for name, content in files.items())
    assert not [name for name in files if "__pycache__" in name]
    assert len(enkfit.load_study(folder / "examples/nile/study.yaml").observations) == 100


def test_an_interrupted_call_can_be_repeated_beside_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    init(tmp_path)
    whole = contents(tmp_path)
    (tmp_path / "Snakefile").unlink()
    assert init(tmp_path).exit_code == 0
    assert contents(tmp_path) == whole and whole["notes.txt"] == b"mine"


@pytest.mark.parametrize("name", ["config.yaml", "workflow", "Snakefile/inside"])
def test_nothing_is_written_if_anything_is_in_the_way(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    result = init(tmp_path)
    assert result.exit_code == 1
    assert f"{tmp_path / Path(name).parts[0]} would be overwritten" in result.output
    assert contents(tmp_path) == {name: b"mine"}


def test_the_wheel_carries_what_init_copies():
    included = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {part: f"enkfit/project/{part}" for part in PARTS}


def test_every_dependency_has_a_pin_within_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = {canonicalize_name(line.split("==")[0]): line.split("==")[1] for line in lines}
    project = PYPROJECT["project"]
    for text in project["dependencies"] + project["optional-dependencies"]["dev"]:
        wanted = Requirement(text)
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_version_is_the_same_everywhere():
    assert PYPROJECT["project"]["version"] == enkfit.__version__
    assert f"\nversion: {enkfit.__version__}\n" in (ROOT / "CITATION.cff").read_text()
