"""Contenders that run apart: in an environment of their own, or from an earlier commit."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
import numpy as np
from work import Array

HERE = Path(__file__).resolve().parent
LIBRARY = HERE.parent / "lib"
PACKAGES = {
    "dapper": ["dapper==1.8.1", f"numba=={version('numba')}", "filelock", "platformdirs"],
    "cuthbert": ["cuthbert==0.1.1", "cuthbertlib==0.1.1", "jax==0.12.1", "scipy"],
}


def environment(peer: str, python: str) -> Path:
    """The interpreter of a peer's environment, which is built on first use."""
    folder, packages = HERE / ".venv" / peer, PACKAGES[peer]
    ready, interpreter = folder / "installed", folder / "bin" / "python"
    if not (ready.exists() and ready.read_text().split() == packages):
        check = [python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
        if not shutil.which(python) or subprocess.run(check, capture_output=True).returncode:
            raise click.ClickException(
                f"{peer} needs Python 3.12 or later; name one with --python."
            )
        subprocess.run([python, "-m", "venv", "--clear", folder], check=True)
        install = [str(interpreter), "-m", "pip", "install", "-q", *packages]
        subprocess.run(install, check=True, stdout=sys.stderr)
        ready.write_text("\n".join(packages))
    return interpreter


def library_at(commit: str, folder: Path) -> Path:
    """Unpack a commit's library from the history."""
    git = ["git", "-C", str(HERE.parent), "archive", commit, "lib"]
    archive = subprocess.run(git, capture_output=True)
    if archive.returncode:
        raise click.ClickException(
            f"Commit {commit} cannot be read ({archive.stderr.decode().strip()}). Run this in a "
            "clone with its whole history."
        )
    (folder / "lib.tar").write_bytes(archive.stdout)
    subprocess.run(["tar", "-xf", "lib.tar"], cwd=folder, check=True)
    return folder / "lib"


def run(python: Path | str, script: str, start: Array, y: Array, library: Path = LIBRARY) -> Any:
    """What a script answers for these data, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        data, answers = Path(folder, "data.npz"), Path(folder, "answers.json")
        np.savez(data, start=start, y=y)
        settings = {
            "PYTHONPATH": str(library),
            "OPENBLAS_NUM_THREADS": "1",
            "DAPPER_DATA_ROOT": folder,
            "DAPPER_LIVEPLOTTING": "no",
            "MPLBACKEND": "agg",
            "JAX_PLATFORMS": "cpu",
            "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
            "NPROC": "1",  # the size of XLA's pools of threads
        }
        command = [python, HERE / script, data, answers]
        subprocess.run(command, check=True, env=os.environ | settings, stdout=sys.stderr)
        return json.loads(answers.read_text())


def require(agrees: Any, what: str) -> None:
    if not agrees:
        raise click.ClickException(f"The answers differ ({what}), so no times are compared.")
