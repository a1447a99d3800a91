"""How long `enkfit fit` takes from the prompt, beside a script that uses statsmodels.

Each run is a process of its own. The contenders take turns, so that they meet the same load.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import click
import numpy as np
from apart import HERE, LIBRARY, library_at, require
from targets import Target, table

NILE = HERE.parent / "examples" / "nile"
FIRST_FITS = 3
ROWS = 20_000

STATSMODELS = """
import json, sys
import pandas as pd
from statsmodels.tsa.statespace.structural import UnobservedComponents
model = UnobservedComponents(pd.read_csv(sys.argv[1]).volume, "local level")
R, Q = model.fit(disp=False).params
print(json.dumps({"Q": Q, "R": R}))
"""

# The command, which then counts its passes, and gives their CPU time and that since the imports.
METERED = """
import gc, time
gc.disable()
import enkfit.study.study
from enkfit.assimilation.filter import Filter
from enkfit.cli import main
gc.freeze(), gc.enable()
imported, passes, run = time.process_time(), [], Filter.run
def timed(*arguments, **options):
    began = time.process_time()
    result = run(*arguments, **options)
    passes.append(time.process_time() - began)
    return result
Filter.run = timed
main(standalone_mode=False)
print([len(passes), sum(passes), time.process_time() - imported, time.process_time()])
"""

FIXED = """
observations: {{path: long.csv, interval: 0.05}}
model: {model}
initial: {{mean: 0, covariance: 1}}
model_noise: {{start: 1, fixed: true}}
observation_noise: {{start: 1, fixed: true}}
"""


class Timing(NamedTuple):
    wall: float
    cpu: float
    answer: Any  # the last line printed


def timed(code: str, *arguments: Any, library: Path, cache: Path) -> Timing:
    def cpu() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    settings = {"PYTHONPATH": str(library), "ENKFIT_CACHE_DIR": str(cache)}
    settings |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    command, began, spent = [sys.executable, "-c", code, *arguments], perf_counter(), cpu()
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    if done.returncode:
        raise click.ClickException(done.stderr)
    return Timing(perf_counter() - began, cpu() - spent, json.loads(done.stdout.splitlines()[-1]))


def nile(libraries: dict[str, Path], folder: Path, repeats: int) -> None:
    fit = "from enkfit.cli import main; main()", "fit", NILE / "study.yaml", "--json"
    runs: dict[str, list[Timing]] = {}
    for turn in range(FIRST_FITS + repeats):
        for name, library in libraries.items():
            cache, is_first = folder / f"cache of {name}", turn < FIRST_FITS
            if is_first and cache.exists():
                shutil.rmtree(cache)
            timing = timed(*fit, library=library, cache=cache)
            runs.setdefault(f"{name}, {'first' if is_first else 'later'}", []).append(timing)
        peer = timed(STATSMODELS, NILE / "flow.csv", library=LIBRARY, cache=folder)
        runs.setdefault("statsmodels", []).append(peer)
    # Its prior is diffuse and its search is coarse, so it stops a little way off.
    for answer in (run.answer for each in runs.values() for run in each):
        require(all(np.allclose(answer[key], peer.answer[key], rtol=0.02) for key in "QR"), "Q, R")
    unit = median(run.cpu for run in runs["statsmodels"])
    print("| The Nile | Wall, s | CPU, s | CPU over statsmodels' |\n|---|---|---|---|")
    for name, each in sorted(runs.items()):
        wall, cpu = median(run.wall for run in each), median(run.cpu for run in each)
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {cpu / unit:.2f} |")
    first, later = (median(run.cpu for run in runs[f"enkfit, {k}"]) for k in ("first", "later"))
    targets = [
        Target("The first fit, CPU s", first, most=10),
        Target("Later fits, CPU s: 1.5, or 0.7 of statsmodels'", later, most=max(1.5, 0.7 * unit)),
    ]
    print(table(targets))


def long_record(libraries: dict[str, Path], folder: Path) -> None:
    print(
        f"\n| {ROWS:,} rows | Filter runs | Their CPU, s | Share after the imports | Share of all |"
    )
    print("|---|---|---|---|---|")
    rng, study = np.random.default_rng(0), folder / "long.yaml"
    step = {"step": f"{NILE / 'model.py'}:step"}
    for title, columns, model in ("a level", 1, step), ("Lorenz-96", 8, {"builtin": "lorenz96"}):
        header = ",".join(f"y{k}" for k in range(columns))
        values = rng.standard_normal((ROWS, columns))
        np.savetxt(folder / "long.csv", values, "%.4f", ",", header=header, comments="")
        study.write_text(FIXED.format(model=json.dumps(model)))
        for name, library in libraries.items():
            cache, command = folder / f"cache of {name}", (METERED, "fit", study, "--json")
            runs = [timed(*command, library=library, cache=cache).answer for _ in range(4)]
            count, passes, *wholes = np.median(runs[1:], axis=0)  # the first may compile
            shares = " | ".join(f"{passes / whole:.0%}" for whole in wholes)
            print(f"| {title}, {name} | {count:.0f} | {passes:.2f} | {shares} |")


@click.command(help=__doc__)
@click.option("--against", "commits", multiple=True, metavar="COMMIT", help="Time this one too.")
@click.option("--repeats", type=click.IntRange(min=1), default=7, show_default=True)
def main(commits: tuple[str, ...], repeats: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, libraries = Path(name), {"enkfit": LIBRARY}
        for commit in commits:
            libraries[commit] = library_at(commit, Path(tempfile.mkdtemp(dir=folder)))
        nile(libraries, folder, repeats)
        long_record(libraries, folder)


if __name__ == "__main__":
    main()
