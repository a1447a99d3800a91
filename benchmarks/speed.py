"""Time enkfit, DAPPER and plain NumPy on the same work, once their answers agree.

./run python benchmarks/speed.py [--python PATH]
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
import numpy as np
import work
from plain import Plain
from threadpoolctl import threadpool_limits
from work import Array, timed

import enkfit
from enkfit.models import RK4, Lorenz96

HERE = Path(__file__).resolve().parent
PEER_PACKAGES = ["dapper==1.8.1", f"numba=={version('numba')}", "filelock", "platformdirs"]
TASKS = {
    "forecast": "Forecast alone",
    "filter": "Filter pass",
    "smoother": "Filter and smoother",
    "em": "Converged Q (10 EM iterations)",
}
Results = dict[str, tuple[float, Array]]


@click.command(help=__doc__)
@click.option("--python", default="python3.12", help="Python 3.12 or later, for DAPPER.")
def main(python: str) -> None:
    peer_python = peer_environment(python)
    problem, y = experiment()
    with threadpool_limits(1):
        results = {"enkfit": measure_enkfit(problem, y)}
        searches = measure_searches(problem, y)
        results["Plain NumPy"] = work.measure(Plain(), problem.initial_mean, y)
    results |= measure_peer(peer_python, problem.initial_mean, y)
    check_agreement(results, problem, y)
    report(
        {name: {task: each[task][0] for task in TASKS} for name, each in results.items()}, searches
    )


def experiment() -> tuple[enkfit.Problem, Array]:
    model = Lorenz96(work.SIZE, forcing=work.FORCING, dt=work.DT)
    problem = enkfit.Problem(
        model=model,
        initial_mean=model(np.random.default_rng(0).standard_normal((work.SIZE, 1)), 0, 10)[:, 0],
        initial_covariance=1,
        model_noise=enkfit.Fixed(work.TRUE_Q),
        observation_noise=enkfit.Fixed(work.R),
        interval=work.INTERVAL,
    )
    return problem, enkfit.simulate(problem, work.CYCLES).observations


def measure_enkfit(problem: enkfit.Problem, y: Array) -> Results:
    """Through the public interface, with its checks, and with the paper's random sampling."""
    paper: dict[str, Any] = {"sampling": "random", "members": work.MEMBERS}
    unknown = replace(problem, model_noise=enkfit.Full(work.FIRST_Q))
    em: dict[str, Any] = paper | {"method": "em", "tolerance": 0, "standard_errors": False}
    enkfit.fit(unknown, y, max_passes=1, **em).assimilate()  # compiles
    ensemble = np.ascontiguousarray(y[: work.MEMBERS].T)
    smoothing, states = timed(lambda: enkfit.assimilate(problem, y, **paper))
    assert states.smoothed
    return {
        "forecast": timed(
            lambda: [problem.model(ensemble, 0, work.INTERVAL, None) for _ in y][-1].T
        ),
        "filter": (
            timed(lambda: enkfit.fit(problem, y, standard_errors=False, **paper))[0],
            states.analysis.mean,
        ),
        "smoother": (smoothing, states.smoothed.mean),
        "em": (
            timed(lambda: enkfit.fit(unknown, y, max_passes=work.EM_ITERATIONS, **em))[0],
            em_estimate(problem, y, seed=0),
        ),
    }


def em_estimate(problem: enkfit.Problem, y: Array, seed: int) -> Array:
    """The diagonal of Q after the timed iterations, which the trace shows one pass later."""
    trace = enkfit.fit(
        replace(problem, model_noise=enkfit.Full(work.FIRST_Q)),
        y,
        method="em",
        sampling="random",
        members=work.MEMBERS,
        seed=seed,
        max_passes=work.EM_ITERATIONS + 1,
        tolerance=0,
        standard_errors=False,
    ).trace
    return np.diag([trace[f"Q[{i},{i}]"][-1] for i in range(work.SIZE)])


def measure_searches(problem: enkfit.Problem, y: Array) -> dict[str, float]:
    """enkfit against itself, with exact sampling."""

    def users_tendency(x: Array, t: float, p: Any) -> Array:
        return (
            np.roll(x, 1, axis=0) * (np.roll(x, -1, axis=0) - np.roll(x, 2, axis=0))
            - x
            + work.FORCING
        )

    users = replace(problem, model=RK4(users_tendency, dt=work.DT, compiled=True))
    unknown = replace(problem, model_noise=enkfit.Full(work.FIRST_Q))
    seconds, fits = {}, {}
    for name, each, method in [
        ("built-in", problem, "gradient"),
        ("user", users, "gradient"),
        ("gradient", unknown, "gradient"),
        ("nr", unknown, "nr"),
    ]:
        enkfit.fit(each, y, max_passes=1, standard_errors=False)  # compiles
        seconds[name], fits[name] = timed(
            partial(enkfit.fit, each, y, method=method, standard_errors=False)
        )
    require(abs(fits["user"].loglik - fits["built-in"].loglik) < 0.1, "the user's tendency")
    require(abs(fits["gradient"].loglik - fits["nr"].loglik) < 1, "gradient and nr")
    return seconds | {f"{name} passes": fits[name].passes for name in ("gradient", "nr")}


def peer_environment(python: str) -> Path:
    folder = HERE / ".venv"
    ready, interpreter = folder / "installed", folder / "bin" / "python"
    if not (ready.exists() and ready.read_text().split() == PEER_PACKAGES):
        check = [python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
        if not shutil.which(python) or subprocess.run(check, capture_output=True).returncode:
            raise click.ClickException("DAPPER needs Python 3.12 or later; name one with --python.")
        subprocess.run([python, "-m", "venv", "--clear", folder], check=True)
        subprocess.run(
            [interpreter, "-m", "pip", "install", "-q", *PEER_PACKAGES],
            check=True,
            stdout=sys.stderr,
        )
        ready.write_text("\n".join(PEER_PACKAGES))
    return interpreter


def measure_peer(python: Path, start: Array, y: Array) -> dict[str, Results]:
    with tempfile.TemporaryDirectory() as folder:
        data, answers = Path(folder, "data.npz"), Path(folder, "answers.json")
        np.savez(data, start=start, y=y)
        settings = {
            "PYTHONPATH": str(HERE.parent / "lib"),
            "OPENBLAS_NUM_THREADS": "1",
            "DAPPER_DATA_ROOT": folder,
            "DAPPER_LIVEPLOTTING": "no",
            "MPLBACKEND": "agg",
        }
        command = [python, HERE / "peer.py", data, answers]
        subprocess.run(command, check=True, env=os.environ | settings, stdout=sys.stderr)
        return json.loads(answers.read_text())


def check_agreement(results: dict[str, Results], problem: enkfit.Problem, y: Array) -> None:
    """Each draws its own noise, so it may differ from enkfit as another seed of enkfit does."""
    ours = {task: answer for task, (_, answer) in results["enkfit"].items()}
    other = enkfit.assimilate(problem, y, sampling="random", members=work.MEMBERS, seed=1)
    assert other.smoothed
    traces = [np.trace(em_estimate(problem, y, seed)) for seed in range(10)]
    for name, theirs in results.items():
        require(
            np.allclose(theirs["forecast"][1], ours["forecast"], atol=1e-10, rtol=0),
            f"{name}: forecast",
        )
        for task, reseeded in (("filter", other.analysis.mean), ("smoother", other.smoothed.mean)):
            # Such an rms of 4,000 differences varies by a few per cent.
            distance = np.std(theirs[task][1] - ours[task]) / np.std(reseeded - ours[task])
            require(distance < 1.2, f"{name}: {task}")
        require(abs(np.trace(theirs["em"][1]) - np.mean(traces)) < 5 * np.std(traces), f"{name}: Q")


def require(agrees: Any, what: str) -> None:
    if not agrees:
        raise click.ClickException(f"The answers differ ({what}), so no times are compared.")


def report(seconds: dict[str, dict[str, float]], searches: dict[str, float]) -> None:
    ours = seconds["enkfit"]
    print(f"{processor()}, one core. Seconds of CPU, and their ratio to enkfit's.\n")
    print("| | " + " | ".join(TASKS.values()) + " |\n" + "|---" * (1 + len(TASKS)) + "|")
    for name, each in seconds.items():
        cells = [f"{each[task]:.3g} ({each[task] / ours[task]:.0f}×)" for task in TASKS]
        print(f"| {name} | " + " | ".join(cells) + " |")
    ratios = {
        "A pass with random sampling, over its forecast": ours["filter"] / ours["forecast"],
        "A pass with exact sampling, over its forecast": searches["built-in"] / ours["forecast"],
        "A pass within `nr`, which draws its noise once, over its forecast": searches["nr"]
        / searches["nr passes"]
        / ours["forecast"],
        "A pass with a user's compiled tendency, over the built-in model's": searches["user"]
        / searches["built-in"],
        "A converged full Q by `nr`, over that by `gradient`": searches["nr"]
        / searches["gradient"],
    }
    print("\n| Time of | Ratio |\n|---|---|")
    for name, ratio in ratios.items():
        print(f"| {name} | {ratio:.2f} |")
    for name in ("gradient", "nr"):
        print(f"\n`{name}`: {searches[name]:.3g} s, {searches[f'{name} passes']} passes.")


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


if __name__ == "__main__":
    main()
