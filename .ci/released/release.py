"""The list of releases, and project folders in which to try them."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

from filelock import FileLock

HERE = Path(__file__).resolve().parent
TODAY = HERE.parents[1]
RELEASES = tomllib.loads((HERE / "releases.toml").read_text("utf-8"))
TINY = Path("tests/workflow/tiny.yaml")

PICKLE_FIT = """
import pathlib, pickle, sys, enkfit
study = pathlib.Path(sys.argv[1])
assert pathlib.Path(enkfit.__file__).resolve().is_relative_to(pathlib.Path.cwd())
fit = enkfit.load_study(study).fit()
said = fit.loglik, [(each.name, each.value) for each in fit.estimates], fit.forecast(2).mean
study.with_suffix(".pickle").write_bytes(pickle.dumps((fit, *said)))
"""


def current() -> dict[str, Any]:
    """The entry in releases.toml of the release whose tests this process runs."""
    return RELEASES[os.environ["RELEASED_COMMIT"]]


def init(folder: Path, *, library: Path) -> Path:
    """Run the `enkfit init` of that library, which `python -c` finds in its working directory."""
    command = [sys.executable, "-c", "from enkfit.cli import main; main()", "init", str(folder)]
    _run(command, library)
    assert (folder / "Snakefile").read_bytes() == (library.parent / "Snakefile").read_bytes()
    return folder


def pickle_fit(study: Path, *, library: Path) -> None:
    """Store beside the study its fit by that library, with some of what the fit says."""
    _run([sys.executable, "-c", PICKLE_FIT, str(study)], library)


def snakemake(folder: Path, *targets: str, configs: list[Path], dry: bool = False) -> str:
    command = [sys.executable, "-m", "snakemake", *targets, "--cores", "2"]
    return _run([*command, *["--dry-run"] * dry, "--configfile", *map(str, configs)], folder)


def finished_folder(tree: Path) -> Path:
    """The release's own project folder, after the one tiny run that all test workers share."""
    folder, record = tree / "project", tree / "project" / "console.txt"
    with FileLock(tree / "project.lock"):
        if not record.exists():
            record.touch()
            shutil.copy(tree / TINY, folder)  # where the release's tests look for it
            targets = current()["targets"]
            record.write_text(snakemake(folder, *targets, configs=[tree / TINY]), "utf-8")
    assert record.stat().st_size, "The released folder's run failed, as another test shows."
    return folder


def _run(command: list[str], folder: Path) -> str:
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, done.stdout[-6000:]
    return done.stdout
