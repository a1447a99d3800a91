"""Time enkfit and others on the same work, once their answers agree.

./run python benchmarks/speed.py [--against NAME] [--python PATH]
"""

import platform
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import apart
import click
import few_runs
import numpy as np
import work
from apart import require
from plain import Plain
from targets import Target, table
from threadpoolctl import threadpool_limits
from work import Array, timed

import enkfit
from enkfit.models import RK4, Lorenz96

CONTENDERS = ("dapper", "released", "cuthbert")
TASKS = {
    "forecast": "Forecast alone",
    "filter": "One filter run",
    "smoother": "Filter and smoother",
    "em": "Converged Q (10 EM iterations)",
}
# The targets for a contender's filter run over enkfit's.
LEAST_LEADS = {"Plain NumPy": 60, "DAPPER, its own model": 250, "DAPPER, enkfit's model": 5}
Results = dict[str, tuple[float, Array]]


@click.command(help=__doc__)
@click.option(
    "--against",
    type=click.Choice(CONTENDERS),
    multiple=True,
    default=CONTENDERS,
    help="Run only this comparison; may be repeated. Plain NumPy goes with dapper.",
)
@click.option("--python", default="python3.12", help="Python 3.12 or later, for the peers.")
def main(against: tuple[str, ...], python: str) -> None:
    peers = {name: apart.environment(name, python) for name in against if name in apart.PACKAGES}
    problem, y = experiment()
    print(f"{processor()}, one core.\n")
    if "released" in against or "cuthbert" in against:
        released, cuthbert = "released" in against, peers.get("cuthbert")
        print(*few_runs.compare(problem, y, released=released, cuthbert=cuthbert), "", sep="\n")
    if "dapper" in against:
        compare_passes(problem, y, peers["dapper"])


def compare_passes(problem: enkfit.Problem, y: Array, dapper: Path) -> None:
    with threadpool_limits(1):
        results = {"enkfit": measure_enkfit(problem, y)}
        searches = measure_searches(problem, y)
        results["Plain NumPy"] = work.measure(Plain(), problem.initial_mean, y)
    results |= apart.run(dapper, "peer.py", problem.initial_mean, y)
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


def report(seconds: dict[str, dict[str, float]], searches: dict[str, float]) -> None:
    ours = seconds["enkfit"]
    print("Seconds of CPU, and their ratio to enkfit's.\n")
    print("| | " + " | ".join(TASKS.values()) + " |\n" + "|---" * (1 + len(TASKS)) + "|")
    for name, each in seconds.items():
        cells = [f"{each[task]:.3g} ({each[task] / ours[task]:.0f}×)" for task in TASKS]
        print(f"| {name} | " + " | ".join(cells) + " |")
    targets = [
        Target(f"{name}: a filter run, over ours", seconds[name]["filter"] / ours["filter"], least)
        for name, least in LEAST_LEADS.items()
    ]
    forecast, exact, nr = ours["forecast"], searches["built-in"], searches["nr"]
    targets += [
        Target("Random sampling: a run over its forecast", ours["filter"] / forecast, most=2),
        Target("Exact sampling: a run over its forecast", exact / forecast, most=2),
        Target("A user's compiled tendency, over the built-in", searches["user"] / exact, most=1.5),
        Target("A converged full Q by `nr`, over `gradient`", nr / searches["gradient"], least=20),
    ]
    print(table(targets))
    within_nr = nr / searches["nr passes"] / forecast
    print(f"\nA run within `nr`, which draws its noise once, takes {within_nr:.2f} forecasts.")
    for name in ("gradient", "nr"):
        print(f"\n`{name}`: {searches[name]:.3g} s, {searches[f'{name} passes']} filter runs.")


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


if __name__ == "__main__":
    main()
