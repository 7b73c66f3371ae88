"""Fixtures for running commands."""

import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from dsga_sim.cli.main import app
from tests.shops import SAMPLES


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Return a function that runs a command in an empty folder, and asserts its exit code."""
    monkeypatch.chdir(tmp_path)

    def cli(*words, code=0):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return cli


@pytest.fixture
def run(cli, tmp_path):
    """Return a function that runs a command line in a copy of tests/samples/floor."""
    shutil.copytree(SAMPLES / "floor", tmp_path, dirs_exist_ok=True)
    return lambda line, code=0: cli(*shlex.split(line), code=code)


@pytest.fixture
def hold(monkeypatch):
    """Return a function that locks a file as a spreadsheet does on Windows.

    The file then looks writable, but cannot be replaced.
    """

    def hold(name):
        replace = Path.replace

        def busy(draft, target):
            if target.name == name:
                raise OSError(16, "Device or resource busy")
            return replace(draft, target)

        monkeypatch.setattr(Path, "replace", busy)

    return hold
