"""./run, with a stand-in for Python that records installations instead of downloading them."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

STAND_IN = """\
#!/usr/bin/env bash
case "$(basename "$0") $*" in
*--version) echo "Python ${VERSION:-3.11.0}" ;;
*" -c "*) exec "$REAL_PYTHON" "$@" ;;
*"-m venv"*) echo venv >>"$RECORD" && mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
*"config list") echo "${PIP_SETTINGS:-}" ;;
*" uv") cp "$0" "$(dirname "$0")/uv" ;;
uv*) echo uv >>"$RECORD" && echo chatter && cat >/dev/null && eval "${DURING_UV:-}" ;;
*) echo pip >>"$RECORD" && eval "${DURING_PIP:-}" ;;
esac
"""


class Checkout:
    def __init__(self, folder):
        self.path, self.record = folder / "a checkout", folder / "record"
        self.path.mkdir()
        for name in ("run", "pyproject.toml", "constraints.txt"):
            shutil.copy2(ROOT / name, self.path)
        python = folder / "python"
        python.write_text(STAND_IN)
        python.chmod(0o755)
        self.environment = {
            "PATH": os.environ["PATH"],
            "PYTHON": str(python),
            "REAL_PYTHON": sys.executable,
            "RECORD": str(self.record),
        }

    def start(self, *command, **variables):
        return subprocess.Popen(
            [self.path / "run", *command],
            cwd=self.path.parent,
            env=self.environment | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def run(self, *command, **variables):
        process = self.start(*command, **variables)
        output, errors = process.communicate("input\n")
        return process.returncode, output, errors

    def steps(self):
        """What has been installed since the last call."""
        steps = self.record.read_text().split() if self.record.exists() else []
        self.record.unlink(missing_ok=True)
        return steps


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_the_command_keeps_its_directory_arguments_streams_and_status(checkout, tmp_path):
    script = 'pwd -P; cat; echo "$1"; command -v python; exit 7'
    status, output, errors = checkout.run("bash", "-c", script, "-", "two  words")
    python = checkout.path / ".venv/bin/python"
    assert output.splitlines() == [str(tmp_path), "input", "two  words", str(python)]
    assert status == 7 and "chatter" in errors


def test_a_second_call_installs_nothing_and_says_nothing(checkout):
    checkout.run("true")
    assert checkout.steps() == ["venv", "uv"]
    assert checkout.run("true") == (0, "", "")
    assert checkout.steps() == []


@pytest.mark.parametrize("name", ["constraints.txt", "pyproject.toml"])
def test_changed_pins_update_the_environment_in_place(checkout, name):
    checkout.run("true")
    with (checkout.path / name).open("a") as file:
        file.write("six==1.16.0\n")
    checkout.run("true")
    checkout.run("true")
    assert checkout.steps() == ["venv", "uv", "uv"]


def test_a_killed_set_up_starts_again(checkout):
    assert checkout.run("true", DURING_UV="kill -KILL 0")[0] == -signal.SIGKILL
    assert checkout.run("echo", "ready")[:2] == (0, "ready\n")
    assert checkout.steps() == ["venv", "uv", "venv", "uv"]


def test_a_failed_set_up_runs_no_command_and_is_not_kept(checkout):
    status, output, errors = checkout.run("echo", "ran", DURING_UV="false", DURING_PIP="false")
    assert (status, output) == (1, "") and "installation failed" in errors
    checkout.run("true")
    assert checkout.steps() == ["venv", "uv", "pip", "venv", "uv"]


def test_pip_takes_over_when_uv_fails(checkout):
    assert checkout.run("true", DURING_UV="false")[0] == 0
    assert checkout.steps() == ["venv", "uv", "pip"]


def test_a_mirror_is_left_to_pip(checkout):
    assert checkout.run("true", PIP_SETTINGS="global.index-url='file:///mirror'")[0] == 0
    assert checkout.steps() == ["venv", "pip"]


def test_a_moved_checkout_gets_a_new_environment(checkout):
    checkout.run("true")
    checkout.path = checkout.path.rename(checkout.path.with_name("moved"))
    checkout.run("true")
    assert checkout.steps() == ["venv", "uv", "venv", "uv"]


def test_calls_at_the_same_time_install_once(checkout):
    calls = [checkout.start("echo", "ready", DURING_UV="sleep 0.3") for _ in range(3)]
    assert [call.communicate("")[0] for call in calls] == ["ready\n"] * 3
    assert checkout.steps() == ["venv", "uv"]


@pytest.mark.parametrize("version", ["2.7.18", "3.9.18", "3.10.13"])
def test_an_old_python_is_named(checkout, version):
    status, output, errors = checkout.run("true", VERSION=version)
    assert (status, output, checkout.steps()) == (1, "", [])
    assert "3.11 or later" in errors and version in errors


@pytest.mark.parametrize("version", ["3.15.0", "3.15.0rc2", "3.110.0", "4.11.0"])
def test_a_python_that_is_too_new_is_named(checkout, version):
    status, output, errors = checkout.run("true", VERSION=version)
    assert (status, output, checkout.steps()) == (1, "", [])
    assert "3.11 3.12 3.13 3.14" in errors and version in errors


@pytest.mark.parametrize(
    ("pythons", "chosen"),
    [
        ({"python3": "3.12.1", "python3.11": "3.11.7"}, "3.12.1"),
        ({"python3": "3.15.0", "python3.13": "3.13.2"}, "3.13.2"),
        ({"python3": "3.14.0", "python": "3.12.1"}, "3.12.1"),  # which needs no compiler
        ({"python3": "3.15.0", "python3.14": "3.14.0"}, "3.14.0"),
    ],
)
def test_a_python_that_the_pins_serve_is_chosen(checkout, tmp_path, pythons, chosen):
    (folder := tmp_path / "bin").mkdir()
    for name in ("python", "python3", *(f"python3.{minor}" for minor in range(11, 15))):
        script = STAND_IN.replace("${VERSION:-3.11.0}", pythons.get(name, ""))
        (folder / name).write_text(script if name in pythons else "#!/bin/sh\nexit 127\n")
        (folder / name).chmod(0o755)
    path = f"{folder}:{os.environ['PATH']}"
    assert checkout.run("python", "--version", PYTHON="", PATH=path)[1] == f"Python {chosen}\n"


@pytest.mark.parametrize(
    ("machine", "macos", "glibc", "obstacle"),
    [
        ("arm64", "14.0", "", None),
        ("arm64", "26.1", "", None),
        ("aarch64", "", "2.28", None),
        ("arm64", "13.6", "", "macOS 13.6"),
        ("x86_64", "15.1", "", "Intel Macs"),
        ("x86_64", "", "2.17", "glibc 2.17"),
        ("x86_64", "", "", "Linux with glibc"),
        ("ppc64le", "", "2.36", "x86-64 or ARM"),
    ],
)
def test_a_machine_without_wheels_is_named(checkout, tmp_path, machine, macos, glibc, obstacle):
    (tmp_path / "sitecustomize.py").write_text(
        f"import platform\nplatform.machine = lambda: {machine!r}\n"
        f"platform.mac_ver = lambda: ({macos!r},)\n"
        f"platform.libc_ver = lambda: ({glibc and 'glibc'!r}, {glibc!r})\n"
    )
    status, _, errors = checkout.run("true", PYTHONPATH=str(tmp_path))
    if obstacle is None:
        assert status == 0
    else:
        assert (status, checkout.steps()) == (1, []) and obstacle in errors


@pytest.mark.parametrize("version", ["3.13.2", "3.14.0"])
def test_a_failure_names_the_compiler_only_where_one_is_needed(checkout, version):
    errors = checkout.run("true", VERSION=version, DURING_UV="false", DURING_PIP="false")[2]
    assert ("C compiler" in errors) == (version == "3.14.0")
