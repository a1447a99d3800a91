"""How the SLURM profile follows jobs, with a stand-in for sacct."""

import asyncio
import logging
import os
from pathlib import Path

import pytest
from snakemake.profiles import ProfileConfigFileParser

PROFILE = Path(__file__).parents[2] / "profiles/slurm/config.yaml"


@pytest.fixture
def plugin(monkeypatch):
    monkeypatch.setenv("SLURM_CONF", os.devnull)  # importing it may call scontrol
    import snakemake_executor_plugin_slurm as plugin

    monkeypatch.setattr(plugin, "query_job_status", plugin.query_job_status)
    return plugin


@pytest.fixture
def status_command(plugin, tmp_path, monkeypatch):
    def choose(sacct):
        if sacct:
            (tmp_path / "sacct").write_text(f"#!/bin/sh\n{sacct}\n")
            (tmp_path / "sacct").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        with PROFILE.open() as file:
            return ProfileConfigFileParser().parse(file)["slurm-status-command"]

    return choose


@pytest.mark.parametrize(
    ("sacct", "chosen"), [("exit 0", "sacct"), ("exit 1", "squeue"), (None, "squeue")]
)
def test_sacct_is_used_where_it_answers(status_command, sacct, chosen):
    assert status_command(sacct) == chosen


def test_a_cancelled_job_is_seen_to_end(status_command, plugin):
    command = status_command("echo '7|CANCELLED by 1234'; echo '8|RUNNING'")
    states, _ = asyncio.run(plugin.query_job_status(command, logging.getLogger()))
    assert states == {"7": "CANCELLED", "8": "RUNNING"}
