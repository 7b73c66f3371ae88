"""Whatever happens to the cache, it costs a compilation and never gives a wrong kernel."""

import os
from collections import namedtuple

import numba
import pytest

from dsga_sim.simulation.jit import cache
from dsga_sim.simulation.jit.clock import on_compiling
from dsga_sim.simulation.jit.kernels import NotCompiled, inlined, kernel, putting_off_compiling

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCE = """
FACTOR = 2

@inlined
def scaled(number):
    "A docstring."
    return FACTOR * number  # a comment

def total(number, extra):
    if extra is None:
        return scaled(number)
    return scaled(number) + extra
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    return tmp_path


def fresh_kernel(source=SOURCE, path="/one/venv/module.py"):
    """As a new process would have it."""
    names = {"inlined": inlined, "__name__": "builtins"}
    exec(compile(source, path, "exec"), names)
    return kernel(names["total"])


def call(*arguments, **where):
    """The result, and whether it took compiling."""
    compiled = []
    with on_compiling(lambda: compiled.append(1)):
        return fresh_kernel(**where)(*arguments), bool(compiled)


def test_another_path_or_an_edited_comment_compiles_nothing():
    assert call(5, None) == (10, True)
    edited = "\n\n" + SOURCE.replace("A docstring.", "Other words.").replace("a comment", "another\n    # comment")
    assert call(5, None, source=edited, path="/another/venv/module.py") == (10, False)


@pytest.mark.parametrize(("old", "new", "expected"), [("= 2", "= 3", 15), ("FACTOR *", "FACTOR +", 7)])
def test_an_edit_to_a_constant_or_to_an_inlined_step_is_compiled(old, new, expected):
    call(5, None)
    assert call(5, None, source=SOURCE.replace(old, new)) == (expected, True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:1000] + bytes(512) + content[1512:],
    ],
    ids=["emptied", "cut short", "a zeroed block"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    call(5, None)
    (path,) = folder.glob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert [call(5, None), call(5, None)] == [(10, True), (10, False)]


def test_a_sound_file_of_another_signature_is_not_loaded(folder):
    call(5, None)
    (without_extra,) = folder.glob("*.kernel")
    call(5, 10)
    (with_extra,) = set(folder.glob("*.kernel")) - {without_extra}
    with_extra.write_bytes(without_extra.read_bytes())
    assert call(5, 10) == (20, True)


def test_tuples_that_differ_only_in_their_fields_have_kernels_of_their_own():
    source = "def total(pair):\n    return pair.low"
    for fields, expected in (("low high", 1), ("high low", 2)):
        assert call(namedtuple("Pair", fields)(1, 2), source=source) == (expected, True)


def test_a_failed_write_leaves_no_file_and_no_wrong_answer(folder, monkeypatch):
    def full_disk(*_):
        raise OSError("no space left")

    call(5, None)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_disk)
        assert call(5, 10) == (20, True)
    assert len([path for path in folder.iterdir() if path.suffix != ".lock"]) == 1
    assert [call(5, 10), call(5, None)] == [(20, True), (10, False)]


def test_with_nowhere_to_write_each_run_compiles(monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: None)
    assert [call(5, None), call(5, None)] == [(10, True), (10, True)]


def test_compiling_is_put_off_until_the_allowance_of_all_processes_is_spent():
    for _ in range(2):
        with putting_off_compiling(0.4), pytest.raises(NotCompiled):
            call(5, None)
    with putting_off_compiling(0.4):
        assert [call(5, None), call(5, None)] == [(10, True), (10, False)]


def test_a_users_own_functions_compile_as_numba_would():
    settings = {name: value for name, value in vars(numba.config).items() if name.isupper()}
    call(5, None)
    own = numba.njit(lambda size: [size] * size)
    assert own(2) == [2, 2]
    assert type(own.overloads[own.signatures[0]].library).__module__ == "numba.core.codegen"
    assert settings.items() <= vars(numba.config).items()


@pytest.mark.skipif(os.name != "posix", reason="modes of files")
@pytest.mark.parametrize("opened", ["kernels", "."])
def test_a_folder_that_anyone_can_write_to_is_refused(tmp_path, opened):
    assert cache._is_writable(tmp_path / "kernels")
    (tmp_path / opened).chmod(0o777)
    with pytest.warns(UserWarning, match="anyone can write"):
        assert not cache._is_writable(tmp_path / "kernels")
