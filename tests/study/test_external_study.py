"""Studies whose model is a program, or runs on workers."""

import io
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import netCDF4
import numpy as np
import psutil
import pytest
from tqdm import tqdm

from enkfit import ModelError, load_study
from enkfit.statespace.dynamics import watching
from enkfit.study import progress
from enkfit.study.schema import study_files

COMMAND = ["./advance", "{input}", "{output}", "{t}", "{dt}"]
DECAY = "$i * exp(-0.1 * dt)"
SAME_IN_PYTHON = "import numpy as np\ndef step(x, t, dt, p):\n    return x * np.exp(-0.1 * dt)\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))


def write(desk, formula=DECAY, before="", model=(), **keys):
    """A study of a program that logs its runs in the file `runs`."""
    each = f'{{for (i = 1; i <= NF; i++) printf "%.17g ", {formula}; print ""}}'
    (program := desk.folder / "advance").write_text(
        f'#!/bin/sh\necho >>"${{0%/*}}/runs"\n{before}\n'
        f'exec awk -v dt="$4" -v pid=$$ \'{each}\' "$1" >"$2"\n'
    )
    program.chmod(0o755)
    model = {"step": None, "command": COMMAND, "chunk": 3, **dict(model)}
    return desk.write(desk.walk(8), model=model, members=5, **keys)


def runs(desk):
    count = (desk.folder / "runs").stat().st_size
    (desk.folder / "runs").write_text("")
    return count


def test_a_program_fits_as_the_same_model_in_python_does(desk):
    result = desk.json("fit", write(desk))
    expected = desk.fit(desk.walk(8), SAME_IN_PYTHON, members=5, name="python")
    assert result["loglik"] == pytest.approx(expected["loglik"], abs=1e-6)
    assert result["warnings"] == expected["warnings"]


def test_workers_change_no_byte_of_the_results(desk):
    files = []
    for keys in ({}, {"workers": 2}):
        desk.json("fit", write(desk, **desk.known(), **keys), "--out", desk.folder / "out")
        files.append({path.name: path.read_bytes() for path in (desk.folder / "out").iterdir()})
    assert files[0] == files[1]


def test_the_smoothing_runs_on_the_workers_too(desk):
    source = (
        "import threading\ndef step(x, t, dt, p):\n"
        "    assert threading.current_thread().name.startswith('pool')\n    return x\n"
    )
    with ThreadPoolExecutor(2, "pool") as executor:
        load_study(desk.write(desk.walk(12), source, members=6, window=6)).run(executor=executor)


@pytest.mark.parametrize(
    ("formula", "warning"),
    [
        ("$i + pid / 1e9", "does not repeat itself"),
        ("$i * (1 - 0.3 * dt)", "hidden state"),
        ("$i", "unchanged"),
        ("1", "same output for two states"),
    ],
)
def test_a_faulty_program_is_pointed_out_before_the_fit_and_after(desk, formula, warning):
    result = desk.run("fit", write(desk, formula, **desk.known()))
    assert result.exit_code == 0 and warning in result.stderr
    assert warning in " ".join(result.stdout.split())


@pytest.mark.parametrize("edited", [False, True])
def test_a_failed_fit_resumes_unless_the_program_was_edited(desk, edited):
    crash = '[ $(wc -l <"${0%/*}/runs") -le $(cat "${0%/*}/quota") ] || exit 9'
    keys = {"method": "em", "max_passes": 5, "tolerance": 0}
    (quota := desk.folder / "quota").write_text("1000000")
    expected, whole = desk.json("fit", write(desk, before=crash, **keys)), runs(desk)
    quota.write_text(str(allowed := 2 * whole // 3))
    message = desk.refusal("fit", desk.folder / "study.yaml", "--out", desk.folder / "out")
    assert "exit status 9" in message and "for member" in message and runs(desk) == allowed + 1
    quota.write_text("1000000")
    path = write(desk, before=crash + " # new" * edited, model={"timeout": 100}, **keys)
    assert desk.json("fit", path, "--out", desk.folder / "out") == expected
    assert (runs(desk) == whole) is edited


def test_an_edit_to_a_program_is_seen_by_a_checkpoint_from_python(desk):
    study, checkpoint = load_study(write(desk, method="em", max_passes=4)), desk.folder / "kept"
    study.fit(checkpoint=checkpoint)
    whole = runs(desk)
    study.fit(checkpoint=checkpoint)
    assert runs(desk) < whole
    write(desk, before="# new")
    study.fit(checkpoint=checkpoint)
    assert runs(desk) == whole


def test_a_failure_on_a_worker_names_the_member_in_the_whole_ensemble(desk):
    study = load_study(write(desk, before='[ $3 = 6 ] && [ $(wc -w <"$1") = 2 ] && exit 4'))
    with ThreadPoolExecutor(2) as executor, pytest.raises(ModelError) as caught:
        study.fit(executor=executor)
    assert "members 4 to 5 from time 6 to 7, ended with exit status 4" in str(caught.value)


def test_a_crash_on_one_worker_ends_the_program_on_the_other(desk):
    hang_or_crash = """cd "${0%/*}"
    if [ $3 = 6 ] && [ $(wc -w <"$1") = 3 ]; then echo $$ >new; mv new pid; exec sleep 600; fi
    if [ $3 = 6 ]; then until [ -e pid ]; do sleep 0.05; done; exit 4; fi"""
    assert "exit status 4" in desk.refusal("fit", write(desk, before=hang_or_crash), "--workers", 2)
    with suppress(psutil.NoSuchProcess):
        hung = psutil.Process(int((desk.folder / "pid").read_text()))
        assert hung.status() == psutil.STATUS_ZOMBIE or not psutil.wait_procs([hung], 10)[1]


def test_a_command_in_a_model_file_is_checked_as_any_other(desk):
    source = "import enkfit\nstep = enkfit.models.Command(['cp', '{input}', '{output}'])\n"
    result = desk.fit(desk.walk(5), source, members=4, **desk.known())
    assert "unchanged" in result["warnings"][0]


@pytest.mark.parametrize(
    ("kind", "attributes", "warning"),
    [
        ("f8", {"add_offset": 273.15}, "unchanged"),
        ("f4", {}, "single precision"),
        ("f8", {"valid_range": [-1.0, 1.0]}, "outside its valid range"),
    ],
)
def test_what_a_restart_file_does_to_the_state_is_said(desk, kind, attributes, warning):
    with netCDF4.Dataset(desk.folder / "start.nc", "w") as file:
        file.createVariable("u", kind)[...] = 2
        file["u"].setncatts(attributes)
    restart = {"path": "start.nc", "variables": ["u"]}
    model = {"command": ["cp", "{input}", "{output}"], "format": "netcdf", "restart": restart}
    path = desk.write(desk.walk(3), model={"step": None, **model}, members=4, **desk.known())
    warnings = desk.json("fit", path)["warnings"]
    assert warning in warnings[0] and any("unchanged" in each for each in warnings)


def test_the_parameter_file_gives_a_fit_its_parameters_and_inputs(desk):
    data = {"y": desk.walk(6)[:, 0], "rain": [0.0, 2, 1, 0, 3, 1]}
    script = 'NR == FNR {if (FNR % 2) name = $1; else p[name] = $1; next} {printf "%.17g", '
    (desk.folder / "advance").write_text(
        f'#!/bin/sh\nawk \'{script} p["k"] * $1 + p["rain"]}}\' "$3" "$1" >"$2"\n'
    )
    (desk.folder / "advance").chmod(0o755)
    keys = {"members": 5, "inputs": {"columns": ["rain"]}, **desk.known()}
    model = {"parameters": {"k": {"mean": 0.5, "sd": 0.1}}}
    source = "def step(x, t, dt, p):\n    return p.k * x + p.rain\n"
    expected = desk.fit(data, source, model=model, **keys)
    model |= {"step": None, "command": ["./advance", "{input}", "{output}", "{parameters}"]}
    result = desk.json("fit", desk.write(data, model=model, **keys))
    assert result["loglik"] == pytest.approx(expected["loglik"], abs=1e-9)


def test_the_workflow_is_told_of_the_program_and_what_it_reads(desk):
    (desk.folder / "rates.nml").touch()
    path = write(desk, model={"command": ["./unbuilt", "rates.nml", "{input}"]})
    assert [file.name for file in study_files(path)[2:]] == ["unbuilt", "rates.nml"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"command": "./advance {input}"}, "never passes through a shell"),
        ({"command": ["./advance", {"input": None}]}, "Put quotes around"),
        ({"format": "netcdf"}, "needs `restart"),
        ({"dt": 0.1}, "`dt` applies only to"),
        ({"command": None, "step": "study.py:step"}, "`chunk` applies only to a `command`"),
    ],
)
def test_mistakes_are_named(desk, model, message):
    assert message in desk.refusal("fit", write(desk, model=model))


def test_the_progress_line_counts_cycles_and_the_time_left(desk, monkeypatch):
    clock, screen = iter(np.arange(0.0, 1e5, 30)), io.StringIO()
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    study = load_study(desk.write(desk.walk(8), **desk.known()))
    with tqdm(file=screen, bar_format="{desc}") as bar:
        token = watching.set(line := progress.ProgressLine(bar))
        try:
            study.fit(progress=line)
        finally:
            watching.reset(token)
    assert "cycle 3/8, 03:00 left in this pass" in screen.getvalue()
