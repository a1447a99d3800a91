"""Ctrl-C is a KeyboardInterrupt wherever it lands."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from numba.core.event import Listener, install_listener

from enkfit import Parameter, Problem, fit, models
from enkfit.numerics.compilation import kernel
from enkfit.numerics.interrupts import uninterrupted
from enkfit.numerics.linalg import centre

Y = np.random.default_rng(0).standard_normal(12).cumsum()


@pytest.fixture(autouse=True)
def listening():
    """A shell starts its background jobs deaf to Ctrl-C."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


def test_a_kernel_that_is_handing_back_arrays():
    ensemble = np.ones((1000, 1000))  # so that nearly every signal comes while the kernel runs
    centre(ensemble)
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for _ in range(5):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
                while True:
                    centre(ensemble)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)


@pytest.mark.parametrize("method", ["gradient", "nr"])
@pytest.mark.parametrize("call", [1, 20, 45, 100])
def test_a_compiled_model_that_wraps_it_is_no_failed_trial(method, call):
    calls = []

    def step(x, t, dt, p):
        calls.append(t)
        if len(calls) == call:
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
        return np.tanh(p.a) * x

    parameters = {"a": Parameter(mean=0.5, estimate=True)}
    problem = Problem(model=step, initial_mean=0, initial_covariance=1, parameters=parameters)
    with pytest.raises(KeyboardInterrupt):
        fit(problem, Y, method=method)
    assert len(calls) == call


def test_the_compiler_finishes_its_kernel_first(tmp_path, monkeypatch):
    class Impatient(Listener):
        def on_start(self, event):
            signal.raise_signal(signal.SIGINT)

        def on_end(self, event):
            pass

    monkeypatch.setattr("enkfit.numerics.compilation._cache_for", lambda file: tmp_path)
    doubled = kernel(lambda x: 2 * x)
    with install_listener("numba:compile", Impatient()), pytest.raises(KeyboardInterrupt):
        doubled(1.0)
    assert doubled.signatures and doubled(2.0) == 4


def test_a_second_press_does_not_wait():
    usual, presses = signal.getsignal(signal.SIGINT), 0
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        for _ in range(3):
            presses += 1
            signal.raise_signal(signal.SIGINT)
    assert presses == 2 and signal.getsignal(signal.SIGINT) is usual


def test_workers_that_are_still_starting_say_nothing(desk):
    study = desk.write(desk.walk(30), "import time\ndef step(x, t, dt, p):\n    time.sleep(600)\n")
    command = [sys.executable, "-c", "from enkfit.cli import main; main()", "fit", study]
    process = subprocess.Popen(
        [*command, "--workers", "2"], stderr=subprocess.PIPE, text=True, start_new_session=True
    )

    def is_importing(child):
        return "popen_loky" in " ".join(child.cmdline()) and child.cpu_times().user > 0.05

    while process.poll() is None and not any(
        map(is_importing, psutil.Process(process.pid).children())
    ):
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=60)[1].split() == ["Aborted!"]


def untraceable(x, t, p):
    return -x if x[0, 0] > 0 else x


def test_a_tendency_that_numba_compiles_whole_loses_no_interrupt():
    step, x, fired = models.RK4(untraceable, dt=0.5, compiled=True), np.ones((2, 5)), []
    step(x, 0, 1)

    def interrupt(*_):
        fired.append(True)
        raise KeyboardInterrupt

    usual = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        for _ in range(60):
            fired.clear()
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.001)
                while not fired:
                    step(x, 0, 1)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)
