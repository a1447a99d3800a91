"""NetCDF files are read as the CF conventions define them."""

from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pandas as pd
import pytest

from enkfit import InputError, read_observations
from enkfit.study.reading import ReaderSection

NAN = np.nan


def add(group, name, dimensions, values, **attributes):
    values = np.asarray(values)
    for dimension, size in zip(dimensions.split(), values.shape, strict=True):
        if dimension not in {*group.dimensions, *getattr(group.parent, "dimensions", ())}:
            group.createDimension(dimension, size)
    fill = attributes.pop("_FillValue", None)
    variable = group.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable[:] = values
    variable.setncatts(attributes)


def letters(*words):
    return np.array(words, "S4").view("S1").reshape(-1, 4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.nc"


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.float32([11, -999, 45]), {"valid_range": np.float32([-5, 45])}, [11, NAN, 45]),
        (np.float32([0.1, 0.2, 0]), {"valid_max": 0.1}, [0.1, NAN, 0]),
        (np.float32([11, 1e20, 13]), {"missing_value": 1e20}, [11, NAN, 13]),
        (np.float32([11, -9, -8]), {"missing_value": [-8, -9]}, [11, NAN, NAN]),
        (np.float32([11, -9.9, 1]), {"missing_value": "-9.9"}, [11, NAN, 1]),
        (np.int32([1, -2147483647, 3]), {}, [1, NAN, 3]),
        (
            np.int16([1100, 32766, -32768]),
            {"scale_factor": 0.01, "valid_max": np.int16(4500), "_FillValue": -32768},
            [11, NAN, NAN],
        ),
        (
            np.int16([-1000, 9000, 32766]),
            {"scale_factor": np.float32(0.01), "add_offset": np.float32(300)}
            | {"valid_range": np.float32([150, 350]), "missing_value": np.int16(32766)},
            [290, NAN, NAN],
        ),
        (np.int8([1, -56, -2]), {"valid_range": np.int16([0, 250])}, [1, 200, NAN]),
        (np.int8([1, -56, -1]), {"_Unsigned": "true", "_FillValue": -1}, [1, 200, NAN]),
        (np.float32([1, 2, 3]), {"units": "years since planting"}, [1, 2, 3]),
        (np.float32([1, 2, 3]), {"units": "days since 2000-01-01"}, [1, 2, 3]),
    ],
)
def test_missing_and_packed_values(path, stored, attributes, expected):
    with netCDF4.Dataset(path, "w") as data:
        add(data, "v", "time", stored, **attributes)
    np.testing.assert_allclose(read_observations(path, time="time")["v"], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (1.25, {"units": "days since 2000-1-1"}, "2000-01-02 06:00"),
        (17067072, {"units": "hours since 1-1-1 00:00:0.0"}, "1948-01-01"),
        (1, {"units": "days since 1-1-1", "calendar": "proleptic_gregorian"}, "0001-01-02"),
        (30, {"units": "seconds since 1992-10-8 15:15:42.5 -6:00"}, "1992-10-08 21:16:12.5"),
        (90, {"units": "Minutes since 1970-01-01T00:00:00Z"}, "1970-01-01 01:30"),
        (1, {"units": "days since 20000615"}, "2000-06-16"),
        (1, {"units": "hours since 20000615T123000Z"}, "2000-06-15 13:30"),
        (1, {"units": "hours since 2000-06-15 0630"}, "2000-06-15 07:30"),
        (1, {"units": "hours since 2000-6-5 6"}, "2000-06-05 07:00"),
        (1, {"units": "hours since 2000/06/15 0:0:0 EST"}, "2000-06-15 06:00"),
        (6, {"units": "hours since 2000-06-15 00:00 +0530"}, "2000-06-15 00:30"),
        (1, {"units": "days since 2000-06-15 00:00:00 0:00"}, "2000-06-16"),
        (1, {"units": "weeks since 2000"}, "2000-01-08"),
        (2451545, {"units": "days since -4713-01-01 12:00"}, "2000-01-01 12:00"),
        (1, {"units": "days since 15-06-2000", "calendar": "proleptic_gregorian"}, 1),
        (1, {"units": "days since 1500-01-01"}, 1),
        (59, {"units": "days since 2000-01-01", "calendar": "noleap"}, 59),
        (59, {"units": "days since 2000-01-01", "calendar": "julian"}, 59),
        (20191231.5, {"units": "day as %Y%m%d.%f"}, "2019-12-31 12:00"),
        (201912.5, {"units": "month as %Y%m.%f"}, "2019-12-01"),
        (0.5, {"units": "months since 1960-01-01"}, 0.5),
        (59, {"units": "days since 2000-01-01", "calendar": "360_day"}, 59),
        (19700230, {"units": "day as %Y%m%d.%f", "calendar": "360_day"}, 59),
        (3, {"units": "years since planting"}, 3),
    ],
)
def test_times(path, stored, attributes, expected):
    with netCDF4.Dataset(path, "w") as data:
        add(data, "time", "time", [stored], bounds="edges", **attributes)
        add(data, "edges", "time two", [[0, 1]])
        add(data, "v", "time", [1.0])
    frame = read_observations(path, time="time")
    assert list(frame) == ["v"]
    assert frame.index[0] == (pd.Timestamp(expected) if isinstance(expected, str) else expected)


def test_a_reference_that_is_not_understood_is_warned_of(path, caplog):
    with netCDF4.Dataset(path, "w") as data:
        add(data, "time", "time", [3.0], units="days since 01-JAN-1950")
        add(data, "v", "time", [1.0])
    assert list(read_observations(path, time="time").index) == [3]
    assert "times count days since 01-JAN-1950" in caplog.text


@pytest.mark.parametrize(
    ("attributes", "expected", "warning"),
    [
        ({"flag_values": [0, 1, 3], "flag_meanings": "good suspect bad_data"}, [5, 6, NAN], "kept"),
        ({"flag_values": [0, 1, 3], "flag_meanings": "PASS not_bad FAIL"}, [5, 6, NAN], "'FAIL'"),
        ({"flag_masks": [1, 2], "flag_meanings": "low_battery failed"}, [5, 6, NAN], "battery"),
        (
            {"flag_masks": [3, 3], "flag_values": [1, 3], "flag_meanings": "invalid ok"},
            [5, NAN, 7],
            "missing (1 of 3)",
        ),
        ({"flag_values": [0, 1], "flag_meanings": "good good"}, [5, 6, 7], "flags as '3' are kept"),
        ({"flag_values": [0, 1, 3], "flag_meanings": "ok ok no_signal"}, [5, 6, 7], "no_signal"),
        ({"flag_values": [0, 1, 3], "flag_meanings": "ok ok below_good"}, [5, 6, 7], "below_good"),
        ({}, [5, 6, 7], "not applied"),
        ({"standard_name": "status_flag"}, [5, 6, 7], "not applied"),
    ],
)
def test_quality_flags(path, caplog, attributes, expected, warning):
    with netCDF4.Dataset(path, "w") as data:
        add(data, "v", "time", [5.0, 6, 7], ancillary_variables="flag sd")
        add(data, "flag", "time", np.int8([0, 1, 3]), **attributes)
        add(data, "sd", "time", [0.5, 0.5, 0.5])
    chosen = read_observations(path, time="time", where={"flag": [0, 3]})
    assert chosen.to_dict("list") == {"v": [5, 7]}
    assert not caplog.text
    np.testing.assert_array_equal(read_observations(path, time="time").T, [expected])
    assert warning in caplog.text
    assert list(ReaderSection(time="time").read(path, None, besides=["sd", "v"])[0]) == ["v", "sd"]


@pytest.mark.parametrize("dimensions", ["time z", "z time", "time"])
def test_flags_are_matched_by_their_dimensions(path, dimensions):
    marks = np.int8([[1, 4], [1, 1]] if "z" in dimensions else [4, 1])
    with netCDF4.Dataset(path, "w") as data:
        add(data, "V", "time z", [[5.0, 6], [7, 8]])
        add(data, "V_QC", dimensions, marks, flag_values=[1, 4], flag_meanings="good bad")
    lost = {"time z": [6], "z time": [7], "time": [5, 6]}[dimensions]
    expected = [NAN if value in lost else value for value in (5, 6, 7, 8)]
    np.testing.assert_array_equal(read_observations(path, time="time").to_numpy().ravel(), expected)
    np.testing.assert_array_equal(
        read_observations(path, time="time", where={"z": 1})["V"], expected[1::2]
    )


def test_groups(path):
    with netCDF4.Dataset(path, "w") as data:
        for k, name in enumerate(["sea", "air"]):
            group = data.createGroup(name)
            add(group, "time", "time", [k, k + 1.0])
            add(group, "v", "time", [10 * k, 5.0])
        add(group.createGroup("high"), "wind", "time", [7.0, 8.0])
    assert read_observations(path, time="sea/time")["v"].to_dict() == {0: 0, 1: 5}
    assert read_observations(path, time="time", columns=["/air/v"]).iloc[0, 0] == 10
    assert read_observations(path, time="time", columns=["wind"])["wind"].to_dict() == {1: 7, 2: 8}
    with pytest.raises(InputError, match="'sea/time', 'air/time'"):
        read_observations(path, time="time")


def test_points_of_a_grid(path):
    field = np.random.default_rng(0).normal(size=(5, 6, 4))
    with netCDF4.Dataset(path, "w") as data:
        add(data, "u", "lat time lon", field)
        add(data, "lat", "lat", np.float32([50.1, 50.2, 50.3, 50.4, 50.5]))
        add(data, "time", "time", [0, 1, 2, 3, 4, 5])

    def read(**options):
        return read_observations(path, time="time", **options)

    np.testing.assert_array_equal(read(), field.transpose(1, 0, 2).reshape(6, -1))
    np.testing.assert_array_equal(read(columns=["u[3, 1]"], rows=2).iloc[:, 0], field[3, :2, 1])
    np.testing.assert_array_equal(read(where={"lat": 50.2, "lon": 3})["u"], field[1, :, 3])
    np.testing.assert_array_equal(
        read(where={"lat": [50.4, 50.1], "lon": 0}).T, field[[3, 0], :, 0]
    )
    for options, message in [
        ({"where": {"lat": 50.27}}, "It has '50.3', '50.2'"),
        ({"columns": ["u[5,0]"]}, "sizes {'lat': 5, 'lon': 4}"),
        ({"columns": ["lat"]}, "does not lie along 'time'"),
        ({"columns": ["w"]}, "no column 'w'.*'u'"),
    ]:
        with pytest.raises(InputError, match=message):
            read(**options)


@pytest.mark.parametrize("layout", ["orthogonal", "incomplete", "contiguous", "indexed"])
def test_stations(path, layout):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as data:
        add(data, "name", "station letters", letters("A", "Bee"))
        if layout == "orthogonal":
            add(data, "time", "time", [1.0, 2, 3])
            add(data, "v", "station time", [[5, 6, 7], [NAN, 8, 9]])
        elif layout == "incomplete":
            add(data, "time", "station obs", [[1, 2, 3], [2, 3, NAN]])
            add(data, "v", "station obs", [[5, 6, 7], [8, 9, NAN]])
        else:
            add(data, "time", "obs", [1.0, 2, 3, 2, 3])
            add(data, "v", "obs", [5.0, 6, 7, 8, 9])
            if layout == "contiguous":
                add(data, "count", "station", np.int32([3, 2]), sample_dimension="obs")
            else:
                add(data, "of", "obs", np.int32([0, 0, 0, 1, 1]), instance_dimension="station")
    frame = read_observations(path, time="time", where={"name": "Bee"})
    assert frame.dropna().to_dict() == {"v": {2: 8, 3: 9}}
    if layout in ("contiguous", "indexed"):
        wide = read_observations(path, time="time", pivot="name")
        assert wide.loc[3].to_dict() == {"A": 7, "Bee": 9}


def test_the_first_rows_are_the_earliest(path):
    with netCDF4.Dataset(path, "w") as data:
        add(data, "time", "time", [3.0, 2, 1])
        add(data, "v", "time", [30.0, 20, 10])
    assert list(read_observations(path, time="time", rows=2)["v"]) == [10, 20]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_a_file_cut_short_is_not_read_as_zeros(path, form):
    with netCDF4.Dataset(path, "w", format=form) as data:
        data.title = "Überall"
        add(data, "v", "time", np.ones(100), units="m", valid_min=0.0)
    assert read_observations(path, time="time")["v"].sum() == 100
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match="truncated"):
        read_observations(path, time="time")


def test_several_threads_may_read_at_once(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "long.nc", "w") as file:
        file.createDimension("t", None)
        for name in "tx":
            file.createVariable(name, "f8", ("t",), zlib=True)[:] = np.arange(3000.0)
    with ThreadPoolExecutor(4) as threads:
        tables = list(threads.map(lambda _: read_observations(path, time="t"), range(40)))
    assert all(np.array_equal(table["x"], np.arange(3000)) for table in tables)


@pytest.mark.parametrize("kind", ["S1", "i1"])
@pytest.mark.parametrize("meanings", ["no_tests_failed did_not_pass", None])
def test_flags_as_letters_or_with_no_meanings(path, kind, meanings, caplog):
    with netCDF4.Dataset(path, "w") as data:
        add(data, "time", "time", [1.0, 2, 3])
        add(data, "TEMP", "time", [5.0, 99, 7])
        flag = data.createVariable("TEMP_QC", kind, "time")
        flag[:] = np.array([1, 4, 1]).astype(kind)
        if meanings:
            flag.flag_values, flag.flag_meanings = "1 4", meanings
    frame = read_observations(path, time="time")
    np.testing.assert_array_equal(frame, [[5], [NAN if meanings else 99], [7]])
    assert ("taken as missing" if meanings else "are not applied") in caplog.text
    assert list(read_observations(path, time="time", where={"TEMP_QC": 1})["TEMP"]) == [5, 7]


def test_flags_that_no_variable_claims_are_warned_of(path, caplog):
    with netCDF4.Dataset(path, "w") as data:
        add(data, "sst", "time", [5.0, 6, 7])
        add(data, "level", "time", np.int8([2, 1, 2]), flag_values=[1, 2], flag_meanings="bad best")
    assert list(read_observations(path, time="time", where={"level": 2}).sst) == [5, 7]
    assert not caplog.text
    assert len(read_observations(path, time="time", columns=["sst"])) == 3
    assert "'level' are not applied" in caplog.text
