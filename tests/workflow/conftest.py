"""Private copies of the project, in which tests run the real workflow on the tiny config."""

import compileall
import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
import yaml
from snakemake.utils import update_config

from enkfit.io.tables import read_table

ROOT = Path(__file__).parents[2]
PARTS = ["Snakefile", "config.yaml", "workflow", "profiles", "lib", "examples"]

# As workflow/rules/common.smk does, so that tests can import the plans and the scripts.
sys.path.extend([str(ROOT / "workflow"), str(ROOT / "workflow" / "scripts")])


@cache
def server():
    return subprocess.Popen(
        [sys.executable, Path(__file__).with_name("snakemake_server.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


@pytest.fixture(scope="session", autouse=True)
def end_server():
    yield
    if server.cache_info().currsize:
        server().communicate()
        server.cache_clear()


@dataclass(frozen=True)
class Project:
    """A folder with its own workflow and library, which a test may edit."""

    path: Path
    targets = ("paper", "sweeps", "scorecard")  # what `finished_run` has made

    @classmethod
    def create(cls, path):
        path.mkdir(parents=True)
        for part in PARTS:
            if (ROOT / part).is_dir():
                shutil.copytree(ROOT / part, path / part)
            elif (ROOT / part).exists():
                shutil.copy2(ROOT / part, path / part)
        shutil.copy2(Path(__file__).with_name("tiny.yaml"), path / "tiny.yaml")
        # Under PYTHONDONTWRITEBYTECODE, every job would otherwise compile its imports again.
        compileall.compile_dir(path, quiet=1)
        return cls(path)

    def copy(self, path):
        """With its file times and Snakemake's records."""
        return Project(shutil.copytree(self.path, path))

    def snakemake(self, *arguments, config=(), cores=2, check=True):
        """Run with the tiny config; `config` holds overrides such as "sweep={replicates: 2}"."""
        arguments = [*arguments, "--cores", str(cores), "--configfile", "tiny.yaml"]
        arguments += ["--config", *config] if config else []
        environment = os.environ | {"PYTHONPATH": str(self.path / "lib")}
        request = {"arguments": arguments, "folder": str(self.path), "environment": environment}
        print(json.dumps(request), file=server().stdin, flush=True)
        done = subprocess.CompletedProcess(arguments, *json.loads(server().stdout.readline()))
        assert done.returncode == 0 or not check, done.stdout[-6000:]
        return done

    def planned(self, *targets, config=()):
        """How many jobs of each rule a dry run lists, leaving out rules that only collect."""
        done = self.snakemake(*(targets or self.targets), "--dry-run", config=config)
        jobs = re.findall(
            r"^(?:local)?rule (\w+):\n(?:    input: .*\n)?    output:", done.stdout, re.M
        )
        return Counter(jobs)

    def table(self, name):
        return read_table(self.path / "results" / name)


@pytest.fixture(scope="session")
def pristine(tmp_path_factory):
    """A project in which nothing has run, only to be copied."""
    return Project.create(tmp_path_factory.mktemp("pristine") / "project")


@pytest.fixture(scope="session")
def finished_run(pristine, tmp_path_factory):
    """A finished tiny run, to read only. Parallel test workers share the one run."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    path, done = shared / "finished_run", shared / "finished_run.done"
    with (shared / "finished_run.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            shutil.rmtree(path, ignore_errors=True)
            pristine.copy(path).snakemake(*Project.targets)
            done.touch()
    return Project(path)


@pytest.fixture
def project(finished_run, tmp_path):
    """A copy of the finished run, to change freely."""
    return finished_run.copy(tmp_path / "project")


@pytest.fixture
def empty_project(pristine, tmp_path):
    """A copy of the project in which nothing has run."""
    return pristine.copy(tmp_path / "project")


@pytest.fixture
def checked_config():
    """Gives the default config with some sections overridden, as the rules would see it."""
    from planning.config import check_config

    def checked_config(**overrides):
        config = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))
        update_config(config, overrides)
        check_config(config, ROOT / "workflow" / "schemas")
        return config

    return checked_config
