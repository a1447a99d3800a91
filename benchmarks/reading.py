"""Read large files with enkfit and with pandas, and compare CPU time and peak memory.

./run python benchmarks/reading.py [--rows N] [--repeats N]
"""

import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
import netCDF4
import numpy as np
import pandas as pd

from enkfit import read_observations

OBSERVED = ["a", "b", "c"]
PARTS = ["year", "month", "day", "hour", "minute"]
DAY_FIRST = "%d.%m.%Y %H:%M"
Reader = Callable[[Path], pd.DataFrame]


@dataclass(frozen=True)
class Case:
    write: Callable[[pd.DataFrame, Path], Any]  # given the OBSERVED columns, by the minute
    options: dict[str, Any]
    peer: Reader  # told the whole layout


def write_parts(frame: pd.DataFrame, path: Path) -> None:
    parts = pd.DataFrame({part: getattr(frame.index, part) for part in PARTS}, frame.index)
    parts.join(frame).to_csv(path, sep=" ", index=False, na_rep="NA")


def read_parts(path: Path) -> pd.DataFrame:
    frame = pd.read_csv(path, sep=r"\s+")
    return frame[OBSERVED].set_index(pd.to_datetime(frame[PARTS]))


def write_long(frame: pd.DataFrame, path: Path) -> None:
    frame[: len(frame) // 3].melt(var_name="site", ignore_index=False).to_csv(path)


def write_grid(frame: pd.DataFrame, path: Path) -> None:
    """124 MB for a million rows."""
    count = max(len(frame) * 480 // 10**6, 2)
    with netCDF4.Dataset(path, "w") as data:
        for name, size in {"t": count, "y": 180, "x": 360}.items():
            data.createDimension(name, size)
        data.createVariable("t", "f8", "t")[:] = np.arange(count)
        field = np.random.default_rng(0).random((count, 180, 360), np.float32)
        data.createVariable("u", "f4", ("t", "y", "x"))[:] = field


def read_point(path: Path) -> pd.DataFrame:
    with netCDF4.Dataset(path) as data:
        return pd.DataFrame(data["u"][:, 90, 7], data["t"][:])


dated = partial(pd.read_csv, index_col="t", parse_dates=["t"])
CASES = {
    "CSV, numbers as times": Case(
        lambda frame, path: frame.reset_index(drop=True).to_csv(path, index_label="t"),
        {},
        partial(pd.read_csv, index_col="t"),
    ),
    "CSV, 17 digits": Case(
        lambda frame, path: (frame / 3).reset_index(drop=True).to_csv(path, index_label="t"),
        {},
        partial(pd.read_csv, index_col="t"),
    ),
    "CSV, ISO dates": Case(pd.DataFrame.to_csv, {}, dated),
    "CSV, gzip": Case(
        partial(pd.DataFrame.to_csv, compression={"method": "gzip", "compresslevel": 1}),
        {},
        partial(dated, compression="gzip"),
    ),
    "Semicolons, decimal commas, day first": Case(
        partial(pd.DataFrame.to_csv, sep=";", decimal=",", date_format=DAY_FIRST),
        {"day_first": True},
        partial(dated, sep=";", decimal=",", date_format=DAY_FIRST),
    ),
    "Spaces, time in five columns": Case(write_parts, {"time": PARTS}, read_parts),
    "Long table, `pivot`": Case(
        write_long, {"pivot": "site"}, lambda path: dated(path).pivot(columns="site")
    ),
    "Parquet": Case(pd.DataFrame.to_parquet, {}, pd.read_parquet),
    "One point of a NetCDF grid, against netCDF4": Case(
        write_grid, {"columns": ["u[90,7]"]}, read_point
    ),
}


def resident(field: str) -> float:
    """Megabytes, now (VmRSS) or at the peak (VmHWM)."""
    (kilobytes,) = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kilobytes) / 1024


def measure(name: str, ours: bool, small: Path, large: Path) -> tuple[float, float, pd.DataFrame]:
    """In a fresh process. The small file first loads whatever code the reader needs."""
    case = CASES[name]
    options: dict[str, Any] = {"time": "t", **case.options}
    read: Reader = partial(read_observations, **options) if ours else case.peer
    read(small)
    before, start = resident("VmRSS"), time.process_time()
    frame = read(large)
    return time.process_time() - start, resident("VmHWM") - before, frame


def observations(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    values = np.where(rng.random((rows, 3)) < 0.01, np.nan, rng.normal(size=(rows, 3)).round(4))
    return pd.DataFrame(values, pd.date_range("2000", periods=rows, freq="min", name="t"), OBSERVED)


@click.command(help=__doc__)
@click.option("--rows", default=10**6)
@click.option("--repeats", default=3, help="The least time and memory of so many runs count.")
@click.option("--only", default="", help="Run only the cases with these words in their name.")
def main(rows: int, repeats: int, only: str) -> None:
    print("| File | enkfit | pandas | Time | Memory |\n|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        small, large = Path(folder, "small"), Path(folder, "large")
        for name in filter(lambda name: only in name, CASES):
            CASES[name].write(observations(30), small)
            CASES[name].write(observations(rows), large)
            costs, frames = [], []
            for ours in (True, False):
                runs = [pool.submit(measure, name, ours, small, large) for _ in range(repeats)]
                costs.append(np.min([run.result()[:2] for run in runs], axis=0))
                frames.append(runs[0].result()[2])
            np.testing.assert_array_equal(frames[0].index, frames[1].index)
            np.testing.assert_allclose(frames[0], frames[1], atol=1e-14)
            shown = " | ".join(f"{seconds:.2g} s, {size:.0f} MB" for seconds, size in costs)
            ratios = " | ".join(f"{ratio:.1f}×" for ratio in costs[0] / costs[1].clip(1e-3))
            print(f"| {name} | {shown} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
