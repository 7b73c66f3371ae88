"""A damaged or unwritable cache costs a compilation and nothing more."""

from pathlib import Path

import numba
import pytest

from dsga_sim.simulation import kernel_cache
from dsga_sim.simulation.compiled.machine import next_opening
from dsga_sim.simulation.jit import kernel, on_compiling

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def double(number):
    return 2 * number


double.__module__ = next_opening.py_func.__module__  # the folder is named after a module of the package


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_root", lambda: tmp_path)
    return tmp_path


def compilations():
    """In a run of a fresh kernel, as in a new process."""
    seen = []
    with on_compiling(lambda: seen.append(1)):
        assert kernel(double)(21) == 42
    return len(seen)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"not a pickle"])
def test_a_damaged_file_is_compiled_again_and_replaced(folder, ending, content):
    assert (compilations(), compilations()) == (1, 0)
    (path,) = folder.rglob(f"*.{ending}")
    path.write_bytes(content)
    assert (compilations(), compilations()) == (1, 0)


def test_a_cache_that_cannot_be_written_is_gone_without(folder):
    compilations()
    (index,) = folder.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert (compilations(), compilations()) == (1, 1)


def test_a_file_in_place_of_the_folder_leaves_nothing_elsewhere(folder):
    (folder / kernel_cache._digest(double.__module__)).touch()
    assert (compilations(), compilations()) == (1, 1)
    assert not list(Path(__file__).parent.rglob("*.nbi"))
