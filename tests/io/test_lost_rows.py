"""A full row of data is read under its right label, or its loss is reported."""

import io

import numpy as np
import pandas as pd
import pytest

from enkfit import InputError


@pytest.mark.parametrize("slip", ["NORTH BAY", "North  Bay", "North\u00a0Bay", "\uff2eorth Bay"])
@pytest.mark.parametrize(
    "options",
    [{"where": {"site": "North Bay"}}, {"series": "site"}, {"pivot": "site"}],
    ids=str,
)
def test_spellings_of_a_label_are_joined(read, caplog, slip, options):
    text = "t,site,x\n1,{},1.5\n2,North Bay,2.5\n3,North Bay,3.5\n1,South,9.5\n"
    clean = read(text.format("North Bay"), time="t", **options)
    assert not caplog.text
    pd.testing.assert_frame_equal(read(text.format(slip), time="t", **options), clean)
    assert repr(slip) in caplog.text
    assert "joined as 'North Bay'" in caplog.text


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("1,mW,1 1,MW,2 2,MW,3", {"time": "t", "where": {"id": "mW"}}, [[1]]),
        ("1,mW,1 1,MW,2", {"time": "t", "pivot": "id", "where": {"id": ["mW", "MW"]}}, [[1, 2]]),
        ("1,a,1 2,A,2", {"time": "t", "pivot": "id", "columns": ["a", "A"]}, [[1, 0], [0, 2]]),
        ("1,a,1 2,A,2 3,a,3", {"series": "id", "columns": ["x"]}, [[1], [3], [2]]),
        ("1,a,1 2,a.,2", {"time": "t", "where": {"id": "a"}}, [[1]]),
    ],
)
def test_labels_that_may_differ_are_kept_apart(read, caplog, rows, options, expected):
    frame = read("t,id,x\n" + rows.replace(" ", "\n"), **options)
    np.testing.assert_array_equal(frame.fillna(0), expected)
    assert "kept apart" in caplog.text


def test_where_reports_the_rows_under_a_merged_label(read, caplog):
    read("id,t,x\nA,1,1\n,,\nB,1,3\n,2,4\n", time="t", where={"id": "A"})
    assert not caplog.text
    read("id,t,x\nA,1,1\n,,\nB,1,3\n,2,4\n", time="t", where={"id": "B"})
    assert "line 5, column 'id': `where` leaves out rows that have no label" in caplog.text


@pytest.mark.parametrize("label", ["#2", "%RH", "//x"])
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("place", range(3))
def test_a_row_that_starts_like_a_comment(read, caplog, label, separator, place):
    def text(odd):
        rows = ["a,1.5", "b,2.5"]
        rows.insert(place, f"{odd},7.5")
        return "\n".join(["id,x", *rows]).replace(",", separator)

    assert read(text(f'"{label}"'), series="id").loc[label, "x"].item() == 7.5
    assert not caplog.text
    assert len(read(text(label), series="id")) == 2
    assert f"line {place + 2}: rows such as this look like data" in caplog.text


def test_a_file_of_nothing_but_such_rows_says_why_it_is_empty(read):
    with pytest.raises(InputError, match="quote"):
        read("id,x\n#1,1.5\n#2,2.5\n", series="id")


def test_such_a_row_in_a_workbook(read, caplog):
    pd.DataFrame({"id": ["a", "#2"], "x": [1, 2]}).to_excel(file := io.BytesIO(), index=False)
    read(file.getvalue(), series="id")
    assert "row 3: rows such as this look like data" in caplog.text


def test_remarks_are_no_rows(read, caplog):
    text = '# 1,2,a\nt,x,note\n# s,m,\n1,2,"two\nlines"\n# moved, 2020, by hand\n2,3,\n#\n'
    assert list(read(text, time="t", columns=["x"])["x"]) == [2, 3]
    assert not caplog.text


def test_ditto_marks_that_swallow_a_row(read, caplog):
    read('t,x,sky\n1,5,clear\n2,6,"\n3,7,"\n4,8,rain\n', time="t", columns=["x"])
    assert "line 3: a quote runs on" in caplog.text


@pytest.mark.parametrize(
    ("clock", "options"),
    [
        (" 06:00", {"time": [1, 2], "columns": [3]}),
        (" 06:00", {"time": 1, "columns": [2]}),
        ("", {"time": 1, "columns": [2]}),
    ],
)
def test_a_preamble_may_hold_dated_lines(read, caplog, clock, options):
    days = pd.date_range("1990-01-10", periods=30)
    text = "Gauge: Brook\nHeight since:\n 01.01.1980 512.5\nUnit: m\nValues:\n"
    text += "".join(f"{day:%d.%m.%Y}{clock} {day.day}.5 9\n" for day in days)
    frame = read(text, header=False, **options)
    assert list(frame.index.normalize()) == list(days)
    np.testing.assert_array_equal(frame.iloc[:, 0], days.day + 0.5)
    assert "the data start at line 6" in caplog.text


def test_an_earlier_block_of_data_is_no_preamble(read):
    with pytest.raises(InputError, match="line 4"):
        read("Site A:\n1 2\n2 3\nSite B:\n3 4\n4 5\n5 6\n6 7\n", header=False)


@pytest.mark.parametrize("first", ["n", "#"])
def test_decimal_commas_between_commas(read, caplog, first):
    text = f"{first},t,x,Start,Stop\n1,0,6,85,,\n2,1,7,25,,\n"
    read(text, time=2, columns=[3], decimal=".")
    assert "decimal commas" not in caplog.text
    read(text, time=2, columns=[3])
    assert "decimal commas" in caplog.text
    with pytest.raises(InputError, match=r"decimal commas.*semicolons"):
        read(text, time=2, columns=[3], decimal=",")
    remedied = f"{first};t;x;Start;Stop\n1;0;6,85;;\n2;1;7,25;;\n"
    assert list(read(remedied, time="t", columns=["x"])["x"]) == [6.85, 7.25]


def test_symbols_that_differ_in_case_are_kept_apart(read, caplog):
    text = "t,genes,y\n" + "".join(
        f"{t},{each},1\n" for t, each in enumerate(["AA", "Aa", "aa"] * 2)
    )
    assert list(read(text, time="t", series="genes").index.unique(0)) == ["AA", "Aa", "aa"]
    assert list(read(text, time="t", where={"genes": "Aa"}).index) == [1, 4]
    assert "kept apart" in caplog.text
