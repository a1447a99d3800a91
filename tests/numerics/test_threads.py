"""Fits in several threads, and forks while another thread is at work."""

import logging
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from enkfit import load_study
from enkfit.numerics.linalg import one_blas_thread
from enkfit.study.doubts import kept_doubts

KERNELS = """
import multiprocessing, threading, time
from numba.core.event import Listener, register
from enkfit.numerics.compilation import kernel

@kernel
def callee(x):
    return x + 1

@kernel
def caller(x):
    return 2 * callee(x)

compiling = threading.Event()

class Slow(Listener):
    def on_start(self, event):
        if not compiling.is_set():
            compiling.set()
            time.sleep(0.3)
    def on_end(self, event):
        pass

register("numba:compile", Slow())
"""


def run(script, folder):
    """With a cold cache."""
    (path := folder / "script.py").write_text(KERNELS + script)
    env = os.environ | {"ENKFIT_CACHE_DIR": str(folder / "cache")}
    return subprocess.check_output([sys.executable, path], env=env, text=True, timeout=120).split()


def test_a_thread_waits_for_a_callee_that_another_is_about_to_compile(tmp_path):
    (tmp_path / "other.py").write_text(
        "from enkfit.numerics.compilation import kernel\n@kernel\ndef far(x):\n    return x + 1\n"
    )
    script = """
from other import far

@kernel
def near(x):
    return caller(far(x))

threading.Thread(target=near, args=(1.0,)).start()
compiling.wait()
print(far(1.0), near(1.0))
"""
    assert run(script, tmp_path) == ["2.0", "6.0"]


def test_a_child_that_is_forked_during_a_compilation_can_compile(tmp_path):
    script = """
from functools import cached_property
import enkfit.numerics.threads

class Lazy:
    @cached_property
    def value(self):
        found = caller(self.x)
        self.done.wait()
        return found

def value(x, done):
    lazy = Lazy()
    lazy.x, lazy.done = x, done
    return lazy.value

def in_child():
    done.set()
    print(value(1, done), flush=True)

enkfit.numerics.threads.Lazy, done = Lazy, threading.Event()  # as if it were the library's
threading.Thread(target=value, args=(1.0, done)).start()
compiling.wait()
child = multiprocessing.get_context("fork").Process(target=in_child, daemon=True)
child.start()
done.set()
child.join(60)
print(caller(2))
"""
    assert run(script, tmp_path) == ["4", "6"]


def overlapping(context):
    """Enter it here and in a thread, and yield twice: within both, and within the thread's."""
    with ThreadPoolExecutor(1) as thread:
        theirs = context()
        with context() as ours:
            yield thread, ours, thread.submit(theirs.__enter__).result()
        yield
        thread.submit(theirs.__exit__, None, None, None).result()


def test_blas_keeps_to_one_thread_until_the_last_fit_ends():
    def threads():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    usual = threadpool_limits(2, "blas")
    with threadpool_limits(2, "blas"):  # after which any thread may change the limit
        before = threads()
    during, after = [min(threads()) for _ in overlapping(one_blas_thread)], threads()
    usual.restore_original_limits()
    assert during == [1, 1] and after == before


def test_each_thread_keeps_its_own_doubts(caplog):
    log, steps = logging.getLogger("enkfit.io.text"), overlapping(kept_doubts)
    thread, ours, theirs = next(steps)
    log.warning("ours")
    thread.submit(log.warning, "theirs").result()
    next(steps)
    log.warning("of neither")
    list(steps)
    log.warning("later")
    assert (ours, theirs) == (["ours"], ["theirs"])
    assert caplog.messages == ["of neither", "later"]


def test_studies_that_load_at_once_get_their_own_modules(desk):
    source = "import time\ntime.sleep(0.2)\nimport rates\nstep = lambda x, t, dt, p: rates.RATE\n"
    paths, together = [], threading.Barrier(2)
    for rate in (1, 2):
        (folder := desk.folder / str(rate)).mkdir()
        (folder / "rates.py").write_text(f"RATE = {rate}\n")
        paths.append(type(desk)(folder).write(desk.walk(5), source))

    def rate(path):
        together.wait()
        return load_study(path).problem.model(0, 0, 1, None)

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(rate, paths)) == [1, 2]
