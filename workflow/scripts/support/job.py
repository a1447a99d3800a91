"""What a script gets from Snakemake: its files, its settings, seeds, checkpoints and a log."""

import hashlib
import json
import os
import resource
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from enkfit import Diverged, InputError
from enkfit.io.tables import write_table

SEED_BYTES = 7  # so that a seed, and the next few after it, fit a signed 64-bit integer


@dataclass(frozen=True)
class Job:
    input: Any  # named as in the rule: job.input.nature
    output: Any
    settings: dict[str, Any]  # the rule's `params.settings`
    checkpoints: Path  # a folder of this job's own, removed once the job has succeeded
    threads: int = 1  # the cores that it may keep busy; BLAS and numba are held to them already

    def seed(self, *identity: str | int | float) -> int:
        """A seed that depends on the master seed and on `identity`, and on nothing else."""
        text = json.dumps([self.settings["seed"], *identity], default=lambda value: value.item())
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:SEED_BYTES])

    def write(self, path: str, columns: Any) -> None:
        """Write a dict of columns or a DataFrame, with this job's settings as its metadata."""
        write_table(path, columns, settings=self.settings, seed=self.settings["seed"])


def stack(parts: Iterable[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """Join rows, or blocks of rows, into columns. A scalar is repeated down its block."""
    blocks = [
        dict(zip(part, np.broadcast_arrays(*map(np.atleast_1d, part.values())), strict=True))
        for part in parts
    ]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def run(main: Callable[[Job], None]) -> None:
    """Call a script's `main` for the job that Snakemake started, with all output in its log."""
    snakemake = sys.modules["__main__"].snakemake
    terminal = os.dup(sys.stderr.fileno())
    with Path(snakemake.log[0]).open("w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())

    # Snakemake deletes the outputs of a failed job, so checkpoints must not be among them.
    checkpoints = Path("results/checkpoints", *Path(snakemake.output[0]).with_suffix("").parts[1:])
    settings = snakemake.params.settings
    job = Job(snakemake.input, snakemake.output, settings, checkpoints, snakemake.threads)
    try:
        print(f"{snakemake.rule}: {json.dumps(job.settings)}", flush=True)
        main(job)
    except (InputError, Diverged, OSError) as error:
        # Also past the log, which cannot hold the message when the disk is full.
        os.write(terminal, f"{snakemake.rule}: {error}\n".encode())
        sys.exit(f"{type(error).__name__}: {error}")
    shutil.rmtree(checkpoints, ignore_errors=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Done in {time.process_time():.1f} s of CPU and {peak_mb:.0f} MB.")
