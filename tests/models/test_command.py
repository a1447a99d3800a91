"""A model that is a program: its files, its arguments, and every way in which it can fail."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import numpy as np
import psutil
import pytest

from enkfit import InputError, ModelError
from enkfit.errors import ProgramFailed
from enkfit.models import Command

X = np.random.default_rng(0).standard_normal((3, 5)) * [[1e-200], [1], [1e150]]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Where the members' folders go."""
    (folder := tmp_path / "scratch space").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.fixture
def program(tmp_path):
    def make(script, *arguments, interpreter="/bin/sh", **options):
        (path := tmp_path / "advance").write_text(f"#!{interpreter}\n{script}\n")
        path.chmod(0o755)
        words = arguments or ("{input}", "{output}")
        return Command(["./advance", *words], folder=tmp_path, **options)

    return make


def has_ended(pid):
    for _ in range(200):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize("format", ["text", "npy"])
@pytest.mark.parametrize("chunk", [None, 2, 50])
def test_every_bit_goes_there_and_back_and_no_folder_stays(program, scratch, format, chunk):
    step = program('cp "$1" "$2"', format=format, chunk=chunk)
    np.testing.assert_array_equal(step(X, 0.0, 1.0), X)
    assert not list(scratch.iterdir())


def test_arguments_arrive_as_text_and_paths_are_made_absolute(program, tmp_path):
    (tmp_path / "rates.nml").touch()
    words = ["{t}", "{dt}", "k={p.k}", "{members}", "--in=rates.nml", "$(id); *", "{{t}}", "{ }", 7]
    script = f'printf "%s\\n" "$@" >>{tmp_path}/seen; pwd >>{tmp_path}/folders; touch input.txt'
    program(script, *words, chunk=2)(X[:, :3], 3.0, 0.1, SimpleNamespace(k=np.array([1, 0.5, -2])))
    rest = [f"--in={tmp_path}/rates.nml", "$(id); *", "{t}", "{ }", "7"]
    expected = ["3", "0.1", "k=1,0.5", "2", *rest, "3", "0.1", "k=-2", "1", *rest]
    assert (tmp_path / "seen").read_text().splitlines() == expected
    assert len(set((tmp_path / "folders").read_text().splitlines())) == 2


def test_fortran_numbers_are_read(program):
    moved = program('echo " 1.5D+01, -0.25-101   NaN" >"$2"')(X[:, :1], 0.0, 1.0)
    np.testing.assert_array_equal(moved[:, 0], [15, -0.25e-101, np.nan])


def test_fortrans_repeat_counts_are_read(program):
    step = program('printf " 3*0.5\\n 2*-1.0D+01, 7\\n 1.Q0,2*2.5-101\\n" >"$2"', chunk=3)
    expected = [[0.5, 0.5, 0.5], [-10, -10, 7], [1, 2.5e-101, 2.5e-101]]
    assert step(X[:, :3], 0.0, 1.0).tolist() == expected


@pytest.mark.parametrize(
    ("script", "options", "fault"),
    [
        ("exit 3", {}, "exit status 3"),
        ("kill -SEGV $$", {}, "signal 11"),
        ("true", {}, "exit status 0, but wrote no output.txt"),
        ('head -n 2 "$1" >"$2"', {}, "holds 2 numbers, not 3"),
        ('echo 1 2 "****" >"$2"', {}, r"holds '\*\*\*\*', which is not a number"),
        ('echo 1 "2*" >"$2"', {}, r"holds '2\*', which is not a number"),
        ('echo 1 2 3 "0*4" >"$2"', {}, r"holds '0\*4', which is not a number"),
        ('echo "99999999999999*0" >"$2"', {}, "holds 99999999999999 numbers, not 3"),
        ('cp -p "$1" "$2"', {}, "output.txt is stale"),
        ('head -c 140 "$1" >"$2"', {"format": "npy"}, "not a whole npy file"),
        ("sleep 60", {"timeout": 1}, "killed at its `timeout` of 1 s"),
    ],
)
def test_a_failure_is_named_and_its_folder_kept(program, scratch, script, options, fault):
    guard = '[ "$3" = 1 ] || exec cp "$1" "$2"\nseq 30; echo last words >&2\n'
    step = program(guard + script, "{input}", "{output}", "{p.bad}", **options)
    with pytest.raises(ModelError, match=fault) as caught:
        step(X, 2.0, 0.5, SimpleNamespace(bad=np.arange(5) == 3))
    (kept,), message = scratch.iterdir(), str(caught.value)
    assert "member 4 from time 2 to 2.5" in message and str(kept) in message
    assert "    30\n    last words" in message and "    20\n" not in message
    assert list(kept.glob("input.*"))


def test_a_chunk_that_comes_back_transposed_is_refused(program):
    step = program('printf "1 2 3\\n4 5 6\\n" >"$2"', chunk=2)
    with pytest.raises(ProgramFailed, match=r"members 1 to 2.*must have 3 lines"):
        step(X, 0.0, 1.0)


def test_an_input_that_was_not_rewritten_is_stale(program):
    with pytest.raises(ProgramFailed, match=r"input\.txt is stale"):
        program("true", "{input}")(X, 0.0, 1.0)


@pytest.mark.parametrize("ending", ["wait", "exit 1"])
def test_what_a_program_starts_ends_with_it(program, tmp_path, ending):
    with pytest.raises(ProgramFailed):
        program(f"sleep 60 & echo $! >{tmp_path}/pid; {ending}", timeout=1)(X, 0.0, 1.0)
    assert has_ended(int((tmp_path / "pid").read_text()))


def test_a_program_does_not_outlive_a_caller_that_is_killed(program, tmp_path):
    program(
        f"sleep 0.3; sleep 60 & echo $! >{tmp_path}/new; mv {tmp_path}/new {tmp_path}/pid; wait"
    )
    script = "from enkfit.models import Command; Command(['./advance'])([[1.0]], 0, 1)"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as caller:
        while not (tmp_path / "pid").exists():
            assert caller.poll() is None
            time.sleep(0.05)
        os.kill(caller.pid, signal.SIGKILL)
    assert has_ended(int((tmp_path / "pid").read_text()))


def restart_file(path, format="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.title = "an ocean with an island"
        file.createDimension("time", None), file.createDimension("y", 2)
        file.createDimension("x", 2)
        file.createVariable("depth", "i4", ("x",))[:] = [10, 20]
        file.createVariable("ice", "f8")[...] = 0.5
        heat = file.createVariable("heat", "f8", ("time", "y", "x"), fill_value=-999.0)
        heat[0] = np.ma.masked_equal([[1, 0], [3, 4]], 0)
        heat.valid_max = 5.0
    return {"format": "netcdf", "restart": path.name, "variables": ["heat", "ice"]}


def test_netcdf_variables_are_written_into_a_copy_of_the_restart_file(program, tmp_path):
    options = restart_file(tmp_path / "ocean.nc")
    before = (tmp_path / "ocean.nc").read_bytes()
    script = """
import netCDF4
with netCDF4.Dataset("ocean.nc", "r+") as file:
    file.set_auto_mask(False)
    assert file["heat"][0, 0, 1] == -999
    file["heat"][0, 1, :] += file["depth"][:]
    file["ice"][...] *= -1
"""
    step = program(script, "{t}", interpreter=sys.executable, **options)
    assert step.size == 4
    moved = step(np.array([[1.5], [2.5], [3.5], [4.5]]), 0.0, 1.0)
    assert moved[:, 0].tolist() == [1.5, 12.5, 23.5, -4.5]
    assert (tmp_path / "ocean.nc").read_bytes() == before


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
def test_a_short_netcdf_file_is_refused(program, tmp_path, format):
    options, x = restart_file(tmp_path / "ocean.nc", format), np.arange(8.0).reshape(4, 2)
    np.testing.assert_array_equal(program('cp "$1" "$2"', **options)(x, 0.0, 1.0), x)
    with pytest.raises(ProgramFailed, match=r"cut short|not a whole NetCDF"):
        program('head -c $(($(wc -c <"$1") - 8)) "$1" >"$2"', **options)(x, 0.0, 1.0)


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("cp {input} {output}", {}, "never passes through a shell"),
        (["./absent"], {}, "neither at"),
        (["./ocean.nc"], {}, "not executable"),
        (["cp", "{inptu}"], {}, "{inptu}, which is none of"),
        (["cp", "{p.k}"], {}, "no such parameter"),
        (["cp"], {"format": "csv"}, "text, npy or netcdf"),
        (["cp"], {"format": "netcdf"}, "needs a `restart`"),
        (["cp"], {"format": "netcdf", "restart": "ocean.nc", "variables": ["u"]}, "only depth"),
        (["cp"], {"format": "netcdf", "restart": "ocean.nc", "variables": "depth"}, "floating"),
    ],
)
def test_mistakes_are_named(tmp_path, scratch, command, options, message):
    restart_file(tmp_path / "ocean.nc")
    with pytest.raises(InputError, match=re.escape(message)):
        Command(command, folder=Path(tmp_path), **options)(X, 0.0, 1.0)
    assert not list(scratch.iterdir())


def test_a_matrix_is_passed_whole_or_by_entry(program, tmp_path):
    script = f'echo "$@" >>{tmp_path}/seen; touch input.txt'
    p = SimpleNamespace(A=np.arange(12).reshape(2, 3, 2))
    program(script, "{p.A}", "{p.A[1, 0]}", "{{p.A[0,0]}}")(X[:, :2], 0.0, 1.0, p)
    seen = (tmp_path / "seen").read_text().splitlines()
    assert seen == ["0,2,4,6,8,10 6 {p.A[0,0]}", "1,3,5,7,9,11 7 {p.A[0,0]}"]
    for entry in ("2,0", "0", "0,0,0", "-1,0", ":,0", ""):
        with pytest.raises(InputError, match=r"has the shape \(2, 3\)"):
            program(script, f"{{p.A[{entry}]}}")(X[:, :2], 0.0, 1.0, p)
