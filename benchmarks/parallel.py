"""What workers gain and what they cost, in wall time. Run it on an idle machine; it takes 90 s.

./run python benchmarks/parallel.py
"""

import sys
import time
from importlib.util import find_spec
from typing import Any

import numpy as np

import enkfit
from enkfit.models.parallel.pool import local_processes

VARIABLES = 40
BURN = 0.02  # seconds of CPU a member
LEAST_SPEEDUP = 1.8


def burning(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
    until = time.thread_time() + BURN * x.shape[1]
    while time.thread_time() < until:
        pass
    return 0.9 * x


def free(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
    return x


def one_pass(model: Any, cycles: int, members: int, **where: Any) -> tuple[float, float, float]:
    """Its seconds in all, its median seconds a cycle, and its log-likelihood."""
    stamps = []

    def observe(x: np.ndarray, t: float, p: Any) -> np.ndarray:
        stamps.append(time.perf_counter())
        return x[:1]

    problem = enkfit.Problem(
        model=model,
        initial_mean=np.zeros(VARIABLES),
        initial_covariance=1.0,
        observe=observe,
        model_noise=enkfit.Fixed(1.0),
        observation_noise=enkfit.Fixed(1.0),
    )
    y, began = np.random.default_rng(0).standard_normal(cycles), time.perf_counter()
    loglik = enkfit.assimilate(problem, y, members=members, smooth=False, **where).loglik
    return time.perf_counter() - began, float(np.median(np.diff(stamps))), loglik


def overhead(members: int, **where: Any) -> float:
    """The seconds that a cycle takes beyond those of a serial one."""
    return one_pass(free, 60, members, **where)[1] - one_pass(free, 60, members)[1]


def report(name: str, executor: Any) -> None:
    two, hundred = (overhead(100, executor=executor, workers=chunks) for chunks in (2, 100))
    print(f"{name}: {1e3 * two:.2f} ms a cycle for 2 chunks, {1e3 * hundred:.0f} ms for 100")
    gains = (f"{100 * cost / (cost + hundred):.0f}x at {cost:g} s" for cost in (BURN, 1, 10))
    print(f"  so 100 workers on 100 members would give {', '.join(gains)} a member")


def main() -> bool:
    one_pass(free, 3, 20)  # anything that compiles does so now
    one, two = (one_pass(burning, 100, 20, workers=workers) for workers in (1, 2))
    speedup = one[0] / two[0]
    print(f"{1e3 * BURN:g} ms a member, 20 members, 100 cycles")
    print(f"  1 worker {one[0]:.1f} s, 2 workers {two[0]:.1f} s: {speedup:.2f} times faster")
    print(f"  without the start of {two[0] - 100 * two[1]:.1f} s: {one[1] / two[1]:.2f} times")
    print(f"  the same log-likelihood: {one[2] == two[2]}")

    with local_processes(2) as executor:
        report("Local processes", executor)
    if find_spec("distributed"):
        from distributed import Client, LocalCluster

        quiet: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                scheduler_kwargs={"dashboard": False},
                **quiet,
            ) as cluster,
            Client(cluster) as client,
        ):
            report("Dask", client)
    for format in ("text", "npy"):
        copy = enkfit.models.Command(["cp", "{input}", "{output}"], format=format)
        print(f"A run of a program, {format}: {1e3 * one_pass(copy, 20, 20)[1] / 20:.1f} ms")
    return speedup >= LEAST_SPEEDUP and one[2] == two[2]


if __name__ == "__main__":
    sys.exit(not main())
