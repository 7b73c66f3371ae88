"""Each test runs in its own copy of the samples."""

import shutil

import pytest

from tests.shops import ROOT


@pytest.fixture(autouse=True)
def among_the_samples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "samples" / "floor", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
