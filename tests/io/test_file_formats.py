"""Compressed files, files of other kinds, and text that is longer than one block."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font
from scipy.io import savemat

from enkfit import InputError

TEXT = b"t,x\n1,2.5\n2,3.5\n"


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(content, others=()):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in ["__MACOSX/._data.csv", *others]:
                archive.writestr(name, "notes")
            archive.writestr("folder/data.csv", content)

    return written(write)


def tarred(content):
    def write(file):
        with tarfile.open(fileobj=file, mode="w:gz") as archive:
            member = tarfile.TarInfo("data.csv")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))

    return written(write)


def zstandard(content):
    return pa.compress(content, "zstd", asbytes=True)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zstandard, zipped, tarred]
)
def test_compressed_files(read, pack):
    for content in (TEXT, pd.read_csv(io.BytesIO(TEXT)).to_parquet()):
        assert read(pack(content), time="t")["x"].to_dict() == {1: 2.5, 2: 3.5}
    with pytest.raises(InputError, match="damaged"):
        read(pack(TEXT)[:-12], time="t")


def test_sheet_chooses_among_the_files_of_an_archive(read):
    archive = zipped(TEXT, ["readme.txt"])
    with pytest.raises(InputError, match=r"`sheet`.*'folder/data\.csv'"):
        read(archive)
    assert list(read(archive, time="t", sheet="data.csv")["x"]) == [2.5, 3.5]
    assert len(read(zipped(TEXT, ["DATA.csv"]), time="t", sheet="data.csv")) == 2


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda file: np.save(file, [1.0]), r"\.npy"),
        (lambda file: np.savez(file, x=[1.0]), r"\.npz"),
        (lambda file: savemat(file, {"x": [1.0]}), r"\.mat"),
        (lambda file: file.write(b"Waves".ljust(124) + b"\0\1IM"), r"\.mat"),
        (lambda file: file.write(b"XX000000001199001TMAX" + b"  101  7" * 31), "GHCN"),
        (lambda file: file.write(bytes(range(256))), "CSV, Parquet or NetCDF"),
        (lambda file: file.write(b'[{"t": 1, "x": 2}]'), "JSON"),
        (lambda file: file.write(b"<!DOCTYPE html>\n<p>404</p>"), "web page"),
    ],
)
def test_other_formats_are_named(read, write, name):
    with pytest.raises(InputError, match=name):
        read(written(write))


def test_a_workbook_with_a_styled_last_row_a_footer_and_mixed_cells(read):
    book = Workbook()
    for row in [["t", "x"], ["s", "m/s"], [1, 1.234], [2, "2,5"], [3, "MM"], [], ["Source: us"]]:
        book.active.append(row)
    book.active["H1048576"].font = Font(bold=True)
    frame = read(written(book.save), time="t", fill_value="MM")
    np.testing.assert_array_equal(frame["x"], [1.234, 2.5, np.nan])


def test_parquet_dates_keep_their_zone_and_an_unused_index_is_pointed_out(read, caplog):
    times = pd.date_range("2020-06-01 12:00", periods=2, tz="Europe/Paris", name="when")
    content = pd.DataFrame({"x": pd.array([1, None], "Int64")}, times).to_parquet()
    assert list(read(content, time="when").index.hour) == [10, 10]
    np.testing.assert_array_equal(read(content), [[1], [np.nan]])
    assert "`time: when`" in caplog.text


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("enkfit.io.text.BLOCK_BYTES", 997)
    monkeypatch.setattr("enkfit.io.observations.delimited._BATCH_BYTES", 1500)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "utf-8"), (" ", "utf-16"), ("\t", "cp1252")]
)
def test_blocks_join_without_a_seam(read, separator, encoding):
    times = pd.date_range("2020", periods=700, freq="h")
    values = np.random.default_rng(0).normal(size=700).tolist()
    lines = [separator.join(["t", "note", "débit"])]
    for k, (time, value) in enumerate(zip(times, values, strict=True)):
        note = '"two\r\nlines"' if k % 90 == 7 else "é"
        lines += [separator.join([str(time), note, repr(value)])]
        lines += ["# remark", "", lines[0]] if k % 160 == 9 else []
    text = "\r\n".join([*lines, "", "End of the record"])
    frame = read(text.encode(encoding), time="t", columns=["débit"])
    assert frame["débit"].to_dict() == dict(zip(times, values, strict=True))
    assert list(read(text.encode(encoding), columns=["débit"], rows=300)["débit"]) == values[:300]

    line = text[: text.index(repr(values[400]))].count("\n") + 1
    for fault, message in [("oops", ", column 'débit'"), (f"1{separator}2", ": expected 3")]:
        with pytest.raises(InputError, match=f"line {line}{message}"):
            spoilt = text.replace(repr(values[400]), fault)
            read(spoilt.encode(encoding), time="t", columns=["débit"])


@pytest.mark.usefixtures("small_blocks")
def test_a_late_decimal_comma_holds_for_the_early_rows_too(read):
    cells = ["1.000"] * 500 + ["0,5"] * 500 + ["broken"]
    text = "t;x\n" + "".join(f"{k};{cell}\n" for k, cell in enumerate(cells))
    assert list(read(text, time="t", rows=1000)["x"]) == [1000] * 500 + [0.5] * 500
    with pytest.raises(InputError, match="line 1002, column 'x'"):
        read(text, time="t")
