"""Parquet tables and atomic writes."""

import errno
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import enkfit
from enkfit.io.atomic import atomic_path, write_text
from enkfit.io.tables import read_table, write_table

COLUMNS = {
    "count": np.arange(9),
    "value": np.array([np.nan, -np.inf, *np.arange(16.0)])[::2],
    "flag": np.arange(9) % 4 == 0,
    "name": ["σ0", "", "Q[1,0]"] * 3,
}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "new folder" / "table.parquet"
    write_table(path, COLUMNS, settings={"grid": np.arange(2), "rate": 1e-3}, seed=7)
    return path


def test_pandas_reads_a_table_unaided(path):
    pd.testing.assert_frame_equal(pd.read_parquet(path), pd.DataFrame(COLUMNS))


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_columns_come_back_as_they_went(tmp_path, form):
    write_table(tmp_path / "t.parquet", form(COLUMNS), settings={}, seed=None)
    table = read_table(tmp_path / "t.parquet")
    assert table.names == list(COLUMNS)
    for name, values in COLUMNS.items():
        np.testing.assert_array_equal(table[name], np.asarray(values), strict=True)


def test_masked_values_and_dates_survive(tmp_path):
    days = np.array(["2001-01-01", "2001-02-01"], dtype="datetime64[us]")
    columns = {"day": days, "flow": np.ma.array([1.0, 2.0], mask=[False, True])}
    write_table(tmp_path / "t.parquet", columns, settings={}, seed=None)
    table = read_table(tmp_path / "t.parquet")
    np.testing.assert_array_equal(table["day"], days)
    np.testing.assert_array_equal(table["flow"], [1.0, np.nan])


def test_metadata_says_what_made_the_table(path):
    assert json.loads(pq.read_schema(path).metadata[b"enkfit"]) == {
        "format_version": 1,
        "package_version": enkfit.__version__,
        "settings": {"grid": [0, 1], "rate": 1e-3},
        "seed": 7,
    }


def test_a_kept_file_of_format_1_still_opens():
    table = read_table(Path(__file__).with_name("format1.parquet"))
    assert (table.format_version, table.package_version, table.seed) == (1, "0.1.0", 0)
    assert table.settings["structure"] == "diagonal"
    assert table["method"].tolist() == ["em", "gradient", "nr"]
    assert table["cycles"].tolist() == [20] * 3
    assert (table["frobenius"] > 0).all()


@pytest.mark.parametrize("kept", [0.0, 0.5, 0.999])
def test_a_truncated_file_is_named(path, kept):
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(enkfit.InputError, match=re.escape(f"{path} is truncated")):
        read_table(path)


def test_a_changed_byte_of_data_is_noticed(path):
    content = bytearray(path.read_bytes())
    content[pq.read_metadata(path).row_group(0).column(0).data_page_offset - 1] ^= 1
    path.write_bytes(content)
    with pytest.raises(enkfit.InputError, match="damaged"):
        read_table(path)


def test_a_newer_format_is_refused(path):
    newer = {b"enkfit": json.dumps({"format_version": 2})}
    pq.write_table(pq.read_table(path).replace_schema_metadata(newer), path)
    with pytest.raises(enkfit.InputError, match=re.escape(f"{path} has format 2")):
        read_table(path)


def test_a_foreign_file_is_refused(path):
    pd.DataFrame(COLUMNS).to_parquet(path)
    with pytest.raises(enkfit.InputError, match=re.escape(f"{path} is not an enkfit table")):
        read_table(path)


def test_a_failed_write_names_the_file_and_leaves_the_old_one(tmp_path):
    target = tmp_path / "notes.txt"
    write_text(target, "old")
    message = re.escape(f"Cannot write {target}: No space left")
    with pytest.raises(OSError, match=message), atomic_path(target) as draft:
        draft.write_text("half of the n")
        raise OSError(errno.ENOSPC, "the writer's own words")
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_plain_columns_do_not_load_pandas(path):
    script = """
import sys
from enkfit.io.tables import read_table, write_table
table = read_table(sys.argv[1])
write_table(sys.argv[1], {name: table[name] for name in table.names}, settings={}, seed=0)
sys.exit("pandas" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 0
