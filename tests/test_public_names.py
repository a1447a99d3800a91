"""The names that the package offers."""

import subprocess
import sys

import enkfit


def test_every_public_name_loads():
    assert all(getattr(enkfit, name) for name in enkfit.__all__)


def test_importing_the_package_loads_none_of_its_folders():
    script = "import sys, enkfit; print(*(name for name in sys.modules if 'enkfit.' in name))"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert loaded.split() == ["enkfit._released"]
