"""Several fits with one `--out`."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pandas as pd
import pytest

from enkfit import load_study
from enkfit.study.folder import RESULTS

SLOW = {"method": "em", "max_passes": 8, "tolerance": 0}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("enkfit.study.report.page.render", lambda fitted: "")


def interrupted(study, out, meanwhile=lambda: None):
    def progress(stage, passes, loglik):
        if passes == 3:
            meanwhile()
        if passes == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study.run(out=out, progress=progress)


@pytest.mark.parametrize("is_same", [False, True])
def test_a_fit_can_be_rerun_after_another_finished_meanwhile(desk, is_same):
    study, out = load_study(desk.write(desk.walk(20), **SLOW)), desk.folder / "out"
    other = study if is_same else load_study(desk.write(desk.walk(9), name="other"))
    interrupted(study, out, lambda: other.run(out=out))
    kept = [len(file.read_text().splitlines()) for file in out.glob(".*")]
    assert kept == ([] if is_same else [1 + 6])
    assert study.run(out=out).json() == study.run().json()
    assert sorted(file.name for file in out.iterdir()) == sorted(RESULTS)


def test_the_checkpoint_from_before_an_edit_is_cleared_away(desk):
    interrupted(load_study(desk.write(desk.walk(20), **SLOW)), out := desk.folder / "out")
    load_study(desk.write(desk.walk(20))).run(out=out)
    assert not list(out.glob(".*"))


def test_the_files_are_all_of_one_fit(desk, monkeypatch):
    short, long = (load_study(desk.write(desk.walk(n), name=f"rows{n}")) for n in (9, 20))
    out, replace, others = desk.folder / "out", Path.replace, []

    def overtaken(draft, target):
        """Halfway through the first fit's files, the other gets the time to write all of its."""
        if target == out / "fit.json" and threading.current_thread() is threading.main_thread():
            others.append(thread.submit(long.run, out=out))
            wait(others, timeout=1)
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", overtaken)
    with ThreadPoolExecutor(1) as thread:
        short.run(out=out)
    others[0].result()
    rows = json.loads((out / "fit.json").read_text())["rows"]
    assert rows == len(pd.read_parquet(out / "states.parquet")) == 20
