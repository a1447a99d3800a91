"""A long free run that blows up is restarted and says so."""

from types import SimpleNamespace

import numpy as np
import pytest
from climate import climate

from enkfit import Diverged
from enkfit.io.tables import read_table, write_table

MEANS, WALKS = [17.3, -1.25, 0.046], [0.6, 0.094, 0.0096]


@pytest.fixture
def free_run(tmp_path):
    def free_run(scheme, limit, walks=WALKS):
        summary, table = tmp_path / "summary.parquet", tmp_path / "climate.parquet"
        columns = {"final": [True], "method": ["em"], "replicate": [0]}
        for j in range(3):
            columns |= {f"a{j}.mean": [MEANS[j]], f"a{j}.walk": [walks[j]]}
        write_table(summary, columns, settings={}, seed=0)
        settings = {"model": {"size": 8, "dt": 0.001, "interval": 0.05}, "seed": 0, "spin_up": 100}
        settings |= {"scheme": scheme, "limit": limit, "cycles": 20_500}
        files = SimpleNamespace(summary=summary), SimpleNamespace(table=table)
        climate.main(climate.Job(*files, settings, tmp_path))
        return read_table(table)

    return free_run


def test_a_stable_run_lies_on_its_polynomial(free_run):
    table = free_run("deterministic", 4.0)
    assert set(table["restarts"]) == {0}
    # Half a bin in the subgrid term, and half a bin in X times a slope of at most 2.5.
    misfit = table["subgrid"] - np.polynomial.Polynomial(MEANS)(table["x"])
    assert abs(misfit).max() < 0.125 * 3.5


def test_blow_ups_are_counted_and_the_run_keeps_its_length(free_run):
    table = free_run("walk", 1000.0)
    assert table["restarts"][0] > 0
    assert table["count"].sum() == 20_500 * 8


def test_a_hopeless_scheme_stops_with_advice(free_run):
    with pytest.raises(Diverged, match=r"lower climate\.limit"):
        free_run("walk", 1000.0, walks=[100, 10, 1])
