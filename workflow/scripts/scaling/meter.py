"""The time and memory that a piece of work takes."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

SAMPLING_SECONDS = 0.01  # far shorter than a pass, and too rare to slow it


def resident_mb() -> float:
    return psutil.Process().memory_info().rss / 1e6


@contextmanager
def meter() -> Iterator[dict[str, float]]:
    """Gives a dict that holds, after the block, its seconds and the process's memory.

    The peak is sampled, since the system's own high-water mark cannot be reset before the block.
    """
    reading = dict.fromkeys(("baseline_mb", "peak_mb"), resident_mb())
    done = threading.Event()

    def sample() -> None:
        while not done.wait(SAMPLING_SECONDS):
            reading["peak_mb"] = max(reading["peak_mb"], resident_mb())

    sampler = threading.Thread(target=sample)
    sampler.start()
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        yield reading
    finally:
        reading["seconds"] = time.perf_counter() - wall
        reading["cpu_seconds"] = time.process_time() - cpu
        done.set()
        sampler.join()
