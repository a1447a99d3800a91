"""However the members are spread, the result is that of the plain fit, bit for bit."""

import builtins
import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from enkfit import InputError, ModelError, Parameter, Problem, assimilate, fit
from enkfit.errors import ProgramFailed
from enkfit.models import Lorenz96
from enkfit.models.parallel.pool import Pool, local_processes
from enkfit.models.parallel.spreading import MOST_COMPARISONS, Spread, cut

RNG = np.random.default_rng(0)
Y = RNG.standard_normal((15, 4))


def problem(model, size=4, **more):
    return Problem(model=model, initial_mean=np.zeros(size), initial_covariance=1.0, **more)


def bits(result):
    return result.summary(), result.estimates, pickle.dumps(result.trace)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.mark.parametrize("method", ["gradient", "em", "online"])
def test_a_fit_is_the_same_on_any_executor(method, threads, processes):
    parameters = {"a0": Parameter(mean=1, sd=1), "a1": Parameter(mean=0, sd=0.1, per_site=True)}
    asked = problem(Lorenz96(4, dt=0.05), parameters=parameters, interval=0.05)
    options = {"method": method, "members": 23, "max_passes": 4}
    expected = bits(fit(asked, Y, **options))
    assert bits(fit(asked, Y, executor=threads, **options)) == expected
    result = fit(asked, Y, executor=processes, workers=3, **options)
    assert bits(result) == expected
    assert pickle.loads(pickle.dumps(result)).problem.model.size == 4


def test_local_workers_share_a_large_closure_stay_alive_and_end_with_the_fit(tmp_path):
    ballast = np.zeros(10**5)

    def step(x, t, dt, p):
        with (tmp_path / str(os.getpid())).open("a") as calls:
            calls.write(f"{x.shape[1]}\n")
        return np.sin(x) + ballast[0]

    result = fit(problem(step), Y, members=10, workers=2)
    workers = [int(path.name) for path in tmp_path.iterdir()]
    widths = [line for path in tmp_path.iterdir() for line in path.read_text().split()]
    assert 1 <= len(workers) <= 2 and not any(map(psutil.pid_exists, workers))
    assert widths.count("5") > widths.count("10") and result.problem.model is step
    assert bits(result) == bits(fit(problem(step), Y, members=10))


@pytest.mark.filterwarnings("ignore:Only . of . workers")
@pytest.mark.parametrize(("size", "members"), [(3, 7), (36, 17), (36, 50), (200, 50)])
@pytest.mark.parametrize("workers", [2, 7])
def test_matrix_products_round_as_they_do_for_the_whole_ensemble(size, members, workers, threads):
    M, y = RNG.standard_normal((size, size)) / size, RNG.standard_normal((30, size))
    asked = problem(lambda x, t, dt, p: M @ x + x.mean(axis=0), size)
    plain = assimilate(asked, y, members=members, smooth=False)
    spread = assimilate(asked, y, members=members, smooth=False, executor=threads, workers=workers)
    np.testing.assert_array_equal(spread.ensembles, plain.ensembles)


@pytest.mark.parametrize(
    "step", [lambda x, t, dt, p: x - 0.1 * x.mean(), lambda x, t, dt, p: x * np.ones((4, 10))]
)
def test_a_model_that_needs_the_whole_ensemble_gets_it(step, threads):
    with pytest.warns(UserWarning, match="Only 1 of 3 workers"):
        result = assimilate(problem(step), Y, members=10, executor=threads)
    assert result.loglik == assimilate(problem(step), Y, members=10).loglik


def test_chunks_run_at_the_same_time(threads):
    together, calls = threading.Barrier(3, timeout=30), SimpleNamespace(chunks=0)

    def step(x, t, dt, p):
        if x.shape[1] == 3 and together.wait() == 0:
            calls.chunks += 1
        return x

    assimilate(problem(step), Y, members=9, smooth=False, executor=threads)
    assert calls.chunks == len(Y)


@pytest.mark.parametrize("grain", [1, 3, 8])
def test_cuts_cover_the_members_evenly(grain):
    for members in range(1, 40):
        for count in range(1, 12):
            edges = np.array(cut(members, count, grain))
            assert (edges[0], edges[-1]) == (0, members) and not (edges[:-1] % grain).any()
            assert len(edges) - 1 == min(count, np.ceil(members / grain))
            assert np.diff(edges).max() <= grain * np.ceil(members / grain / count)


def test_an_exception_in_a_worker_comes_home_with_its_place(processes):
    def step(x, t, dt, p):
        class Unstable(Exception):
            def __init__(self, what, where):
                super().__init__(f"{what} at {where}")

        raise Unstable("CFL", 3)

    with pytest.raises(ModelError, match="raised Unstable at time 0: CFL at 3") as caught:
        fit(problem(step), Y, executor=processes)
    assert not isinstance(caught.value, ProgramFailed)
    assert "in step" in caught.value.__cause__.__notes__[0]


def test_a_lost_worker_ends_the_fit_which_resumes_without_workers(tmp_path):
    parent, log = os.getpid(), tmp_path / "calls"
    log.touch()

    def step(x, t, dt, p):
        with log.open("a") as calls:
            calls.write("." * x.shape[1])
        if os.getpid() != parent and log.stat().st_size > 10 * 15 * 8:
            os._exit(1)
        return 0.5 * x

    options = {"members": 10, "method": "em", "max_passes": 12, "tolerance": 0}
    with pytest.raises(ProgramFailed, match="A worker was lost"):
        fit(problem(step), Y, workers=2, checkpoint=tmp_path / "checkpoint", **options)
    log.write_text("")
    resumed = fit(problem(step), Y, checkpoint=tmp_path / "checkpoint", **options)
    rest = log.stat().st_size
    assert bits(resumed) == bits(fit(problem(step), Y, **options))
    assert rest < log.stat().st_size - rest


def test_mistakes_are_named(threads):
    lock = threading.Lock()
    locked = problem(lambda x, t, dt, p: lock and x)
    for options, message in [
        ({"workers": 0}, "workers must be a whole number"),
        ({"executor": 4}, "executor must be one of concurrent.futures"),
        ({"workers": 2}, "cannot be sent to other processes"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(locked, Y, **options)
    with pytest.raises(InputError, match=r"returned shape \(4,\), but must return \(4, 50\)"):
        fit(problem(lambda x, t, dt, p: x[:, 0]), Y, executor=threads)


def test_each_chunk_gets_its_own_members_of_a_matrix(processes):
    def step(x, t, dt, p):
        return (p.A * x).sum(axis=1)

    rng = np.random.default_rng(1)
    x, p = rng.standard_normal((2, 6)), SimpleNamespace(A=rng.standard_normal((2, 2, 6)))
    spread = Spread(Pool(step, processes, 2, own=False))
    for _ in range(MOST_COMPARISONS + 1):  # the last is made of chunks alone
        assert (spread(x, 0.0, 1.0, p) == step(x, 0.0, 1.0, p)).all()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "forkserver"])
def test_the_standard_process_pool_runs_members_starts_and_twins(method):
    lambdas, options = problem(lambda x, t, dt, p: 0.5 * x), {"members": 10, "max_passes": 3}
    alone, several = fit(lambdas, Y, **options), fit(lambdas, Y, starts=2, **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert bits(fit(lambdas, Y, executor=pool, workers=2, **options)) == bits(alone)
        assert fit(lambdas, Y, executor=pool, starts=2, **options).estimates == several.estimates
        assert alone.bootstrap(2, executor=pool).estimates == alone.bootstrap(2).estimates


def test_a_worker_whose_model_is_large_is_kept():
    def grow():
        builtins.held = np.ones(40_000_000)
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    with local_processes(1) as executor:
        assert executor.submit(grow).result() == executor.submit(os.getpid).result()
