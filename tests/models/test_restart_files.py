"""A restart file carries the state as it is, or is refused."""

import shutil

import netCDF4
import numpy as np
import pytest

from enkfit import InputError, Problem, models
from enkfit.models.external.statefiles import Restart

STATE = np.array([[0.123456789], [-7.5], [1234.5678]])
ISLAND = np.ma.masked_equal([1.0, 2, 0, 4], 0)


@pytest.fixture
def restart(tmp_path):
    def make(values=ISLAND, dimensions=None, kind="f8", attributes=None, name="a.nc", **options):
        dimensions = dimensions or {"x": 4}
        with netCDF4.Dataset(tmp_path / name, "w") as file:
            for dimension, length in dimensions.items():
                file.createDimension(dimension, length)
            variable = file.createVariable("u", kind, tuple(dimensions), **options)
            variable.setncatts(attributes or {})
            variable[...] = values
        return tmp_path / name

    return make


@pytest.mark.parametrize(
    "packing",
    [
        {"add_offset": 273.15},
        {"scale_factor": 0.01},
        {"scale_factor": np.float32(-2.5), "add_offset": np.float32(10)},
    ],
)
@pytest.mark.parametrize("mark", ["_FillValue", "missing_value"])
def test_packing_is_undone_and_land_is_left_alone(restart, tmp_path, packing, mark):
    if mark == "_FillValue":
        template = restart(attributes=packing, fill_value=-999.0)
    else:
        template = restart(attributes=packing | {mark: -999.0})
    files, copy = Restart(template, ["u"]), tmp_path / "copy.nc"
    files.write(copy, STATE)
    expected = np.insert(STATE[:, 0], 2, np.nan)
    with netCDF4.Dataset(copy) as file:
        np.testing.assert_allclose(file["u"][:].filled(np.nan), expected, rtol=1e-12)
    np.testing.assert_allclose(files.read(copy, (3, 1)), STATE, rtol=1e-12)


def test_an_output_is_unpacked_by_its_own_attributes(restart):
    files = Restart(restart(attributes={"add_offset": 273.15}), ["u"])
    output = restart(attributes={"scale_factor": 0.5}, name="new.nc")
    assert files.read(output, (3, 1))[:, 0].tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"least_significant_digit": 2}, "quantises"),
        ({"significant_digits": 3}, "quantises"),
        ({"significant_digits": 9, "quantize_mode": "BitRound"}, "quantises"),
        ({"kind": "i2", "attributes": {"scale_factor": 0.01}}, "unpacked"),
        ({"kind": "i1", "attributes": {"_Unsigned": "true"}}, "unpacked"),
    ],
)
def test_storage_that_rounds_is_refused_going_in_and_coming_out(restart, options, message):
    lossy = restart(name="lossy.nc", **options)
    with pytest.raises(InputError, match=message):
        Restart(lossy, ["u"])
    with pytest.raises(ValueError, match=message):
        Restart(restart(), ["u"]).read(lossy, (3, 1))


@pytest.mark.parametrize(
    ("records", "clock"),
    [
        *(({name: 2}, None) for name in ("Time", "timestep", "time1")),
        ({"step": None}, None),
        ({"when": 2}, "when"),
    ],
)
def test_several_records_are_refused(restart, records, clock):
    template = restart(np.ones((2, 4)), records | {"x": 4})
    if clock:
        with netCDF4.Dataset(template, "r+") as file:
            file.createVariable(clock, "f8", tuple(records)).units = "days since 2000-1-1"
    with pytest.raises(InputError, match="holds 2 records of 'u'"):
        Restart(template, ["u"])


@pytest.mark.parametrize(
    ("values", "dimensions", "size"),
    [
        (np.ones((2, 4)), {"level": 2, "x": 4}, 8),
        (np.ones(4), {"particle": None}, 4),
        ([[np.nan] * 4, [1] * 4], {"time": None, "x": 4}, 4),
    ],
)
def test_levels_particles_and_empty_records_are_not_several_records(
    restart, values, dimensions, size
):
    assert Restart(restart(values, dimensions), ["u"]).size == size


def test_an_output_with_an_added_record_or_swapped_axes_is_refused(restart, tmp_path):
    template = restart(np.ones((1, 2, 2)), {"time": None, "y": 2, "x": 2})
    files, longer = Restart(template, ["u"]), shutil.copy(template, tmp_path / "longer.nc")
    with netCDF4.Dataset(longer, "r+") as file:
        file["u"][1] = 2
    with pytest.raises(ValueError, match=r"shape \(2, 2, 2\)"):
        files.read(longer, (4, 1))
    swapped = restart(np.ones((1, 2, 2)), {"time": None, "x": 2, "y": 2}, name="swapped.nc")
    with pytest.raises(ValueError, match="along"):
        files.read(swapped, (4, 1))


def test_a_dimension_that_may_count_records_is_noted(restart):
    files = Restart(restart(np.ones((2, 3)), {"particle": None, "xyz": 3}), ["u"])
    assert files.size == 6 and "entries along particle" in files.notes()[0]
    with netCDF4.Dataset(timed := restart(np.ones((2, 3)), {"n": 2, "xyz": 3}), "r+") as file:
        file.createVariable("released", "f8", ("n",)).units = "days since 2000-1-1"
    assert "entries along n" in Restart(timed, ["u"]).notes()[0]
    assert not Restart(restart(np.ones((1, 3)), {"n": None, "xyz": 3}), ["u"]).notes()


def test_a_big_endian_variable_is_carried_or_refused(restart, tmp_path):
    """Which of the two depends on the version of the library."""
    try:
        files = Restart(restart(kind=">f8", endian="big"), ["u"])
    except InputError as error:
        assert "byte order" in str(error)
    else:
        files.write(copy := tmp_path / "copy.nc", STATE)
        with netCDF4.Dataset(copy) as file:
            assert file["u"][:].compressed().tolist() == STATE[:, 0].tolist()


def test_variables_in_another_order_than_those_of_the_file_are_refused(restart):
    template = restart([1.0], {"x": 1})
    with netCDF4.Dataset(template, "r+") as file:
        file.createVariable("v", "f8", ("x",))[:] = 2
    step = models.Command(
        ["cat", "{input}"], format="netcdf", restart=template, variables=["u", "v"]
    )
    start = {"model": step, "initial_mean": [0, 0], "initial_covariance": 1}
    assert list(Problem(variables=["U", "V"], **start).variables) == ["U", "V"]
    with pytest.raises(InputError, match="those of the restart file are 'u', 'v'"):
        Problem(variables=["v", "u"], **start)
