"""A kernel is compiled once its allowance for work done another way is used up."""

import gc

import numba
import pytest

from dsga_sim.simulation.jit import cache
from dsga_sim.simulation.jit.clock import on_compiling
from dsga_sim.simulation.jit.kernels import NotCompiled, kernel, putting_off_compiling


def test_the_kernels_that_it_calls_are_compiled_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    inner = kernel(lambda number: number + 1)
    outer = kernel(lambda number: 2 * inner(number))
    with putting_off_compiling(0.6):
        with pytest.raises(NotCompiled):
            outer(3)
        assert outer(3) == 8


def test_the_garbage_collector_goes_on_while_a_user_compiles():
    seen = []
    with on_compiling(lambda: seen.append(gc.isenabled())):
        numba.njit(lambda number: number + 2)(1)
    assert seen == [True]
