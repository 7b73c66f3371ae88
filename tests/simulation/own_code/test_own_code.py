"""A model's digest follows every edit, and its copy behaves as it does, for all the usual ways of writing one."""

import importlib
import os
import subprocess
import sys
import threading
from types import ModuleType

import pytest

import dsga_sim
from dsga_sim.simulation.own_code.digest import digest_of
from dsga_sim.simulation.own_code.sending import pack, unpack
from dsga_sim.study.campaigns.remote_run import pack_run, unpack_run
from tests.shops import ROOT

# Each number from 101 up is a place for an edit.
HELPERS = """
SPEED = 101
current = None
def remember(value):
    global current
    current = value
def deep(): return deeper()
def deeper(): return deepest()
def deepest(): return bottom()
def bottom(): return 102
"""
LATE = "def late(): return 103"
MODEL = """
import abc, collections, contextlib, dataclasses, enum, functools, logging, re, typing
from random import random
import numpy as np
import simpy
import dsga_sim
import zoo_helpers
from zoo_helpers import deep, remember

IN_GENERATOR = 104
BY_NAME = 105
TABLE = np.arange(5000.0)
TABLE[2500] = 106
NAMES = {"saw", "mill", "lathe", ("drill", 107)}
LOG, PATTERN = logging.getLogger("zoo"), re.compile("108")
TIMES = collections.defaultdict(lambda: 109, saw=1)

class Kind(enum.Enum):
    FAST = 110

class Place(typing.NamedTuple):
    x: int = 111

@dataclasses.dataclass
class Vehicle:
    speed: int = 112
    def trip(self): return self.speed + 113

class Slotted:
    __slots__ = ("size",)
    def __init__(self): self.size = 114

class Oven(simpy.Resource, abc.ABC):
    def heat(self): return 115

@functools.lru_cache
def cached(depth=1): return cached(depth - 1) if depth else 116

@contextlib.contextmanager
def managed(): yield 117

def scaled(factor):
    return lambda: factor

class Base(dsga_sim.SimpyShop):
    def inherited(self): return 118

class Zoo(Base):
    vehicle, slotted, closure = Vehicle(), Slotted(), staticmethod(scaled(119))
    bound = staticmethod(functools.partial(max, 120))

    @staticmethod
    def static(): return 121

    @classmethod
    def of_class(cls): return 122

    @property
    def plain(self): return 123

    @functools.cached_property
    def lazy(self): return 124

    def inherited(self, *, keyword=125): return super().inherited() + keyword

    def values(self):
        from zoo_late import late
        remember(126)
        LOG.debug(random)
        with managed() as inside:
            return [
                zoo_helpers.SPEED, deep(), late(), sum(IN_GENERATOR for _ in "a"), by_name(), TABLE[2500],
                sorted(map(str, NAMES)), PATTERN.pattern, TIMES.default_factory(), Kind.FAST.value, Place().x,
                self.vehicle.trip(), self.slotted.size, Oven(simpy.Environment()).heat(), cached(), inside,
                self.inherited(), self.closure(), self.bound(0), self.static(), self.of_class(), self.plain, self.lazy,
                zoo_helpers.current,
            ]

def by_name(): return globals()["BY_" + "NAME"]

def rule(w): return Zoo().values()[0] * w.time
"""
FILES = {"zoo": MODEL, "zoo_helpers": HELPERS, "zoo_late": LATE}


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Yield a function that writes the files to a new folder, with one text replaced, and imports them."""

    def forget():
        for name in FILES:
            sys.modules.pop(name, None)

    def imported(old="", new="", folder=None):
        forget()
        folder = tmp_path / (folder or str(len(list(tmp_path.iterdir()))))
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module("zoo")

    yield imported
    forget()


WITHOUT_GLOBALS = 'globals()["BY_" + "NAME"]', "BY_NAME"  # which would bring in every global, however it is used


@pytest.mark.parametrize("root", ["Zoo", "rule"])
def test_every_edit_changes_the_digest(imported, monkeypatch, root):
    monkeypatch.setitem(FILES, "zoo", MODEL.replace(*WITHOUT_GLOBALS))
    before = digest_of(getattr(imported(), root))
    assert [n for n in range(101, 127) if digest_of(getattr(imported(str(n), "999"), root)) == before] == []


def test_a_global_that_is_looked_up_by_its_name_counts(imported):
    assert digest_of(imported().Zoo) != digest_of(imported("105", "999").Zoo)


def test_folders_comments_unused_code_and_the_place_of_a_library_are_no_edit(imported, monkeypatch):
    monkeypatch.setitem(FILES, "zoo", MODEL.replace(*WITHOUT_GLOBALS))
    before = digest_of(imported().Zoo)
    monkeypatch.setattr("simpy.__file__", "/another/site-packages/simpy/__init__.py")
    monkeypatch.setattr("simpy.__spec__.origin", "/another/site-packages/simpy/__init__.py")
    assert digest_of(imported("class Kind", "# a comment\n\nUNUSED = 1\nclass Kind").Zoo) == before


@pytest.mark.parametrize("uses_globals", [True, False])
@pytest.mark.parametrize("folder", ["mine", "site-packages"])
def test_a_copy_has_the_values_that_were_set_and_the_same_digest(imported, monkeypatch, tmp_path, folder, uses_globals):
    if not uses_globals:
        monkeypatch.setitem(FILES, "zoo", MODEL.replace(*WITHOUT_GLOBALS))
    zoo = imported(folder=folder)
    zoo.IN_GENERATOR = zoo.BY_NAME = zoo.Zoo.vehicle.speed = 7
    if folder == "mine":
        zoo.zoo_helpers.SPEED = 7
    packed, digest = pack(zoo.Zoo, [zoo.Zoo]), digest_of(zoo.Zoo)
    script = (
        "import sys; from dsga_sim.simulation.own_code import digest, sending;"
        "model = sending.unpack(sys.stdin.buffer.read()); print(digest.digest_of(model), model().values())"
    )
    path = os.pathsep.join([str(ROOT), *([str(tmp_path / folder)] if folder != "mine" else [])])
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=packed, env=os.environ | {"PYTHONPATH": path}
    )
    assert printed.decode().strip() == f"{digest} {zoo.Zoo().values()}"


def test_a_network_of_sets_has_one_digest_wherever_its_nodes_lie_in_memory():
    class Node:
        def __init__(self, name):
            self.name, self.neighbours = name, set()

    def network(names):
        nodes = {Node(name) for name in names}
        for node in nodes:
            node.neighbours |= nodes - {node}
        return lambda w: nodes

    assert digest_of(network(range(20))) == digest_of(network(range(19, -1, -1))) != digest_of(network(range(1, 21)))


def test_a_copy_in_the_same_process_leaves_the_original_alone(imported):
    zoo = imported()
    copy = unpack(pack(zoo.Zoo, [zoo.Zoo]))
    zoo.IN_GENERATOR = 7
    assert (zoo.Zoo().values()[3], copy().values()[3]) == (7, 104)
    assert sys.modules["zoo_late"].__spec__


def test_code_that_can_only_go_by_name_is_checked_where_it_arrives(monkeypatch):
    monkeypatch.setitem(sys.modules, "locked", module := ModuleType("locked"))
    module.LOCK, module.FACTOR = threading.Lock(), 2
    exec("def rule(w):\n  with LOCK: return FACTOR * w", vars(module))
    packed = pack_run(module.rule, [module.rule])
    run, defect = unpack_run(packed)
    assert (run(3).result, defect) == (6, "")
    module.FACTOR = 1
    assert "has other code or values" in unpack_run(packed)[1]
    with pytest.raises(dsga_sim.InputError, match=r"cannot be sent to a cluster .*lock"):
        pack_run(lambda w, lock=module.LOCK: w, [])


def test_a_store_refuses_a_model_whose_static_method_was_edited(imported, tmp_path):
    def swept(zoo):
        return dsga_sim.sweep("ft06", {"jobs.J1.release": [0]}, rule="SPT", model=zoo.Zoo, store=tmp_path / "runs")

    assert [swept(imported()).resumed for _ in range(2)] == [0, 1]
    with pytest.raises(dsga_sim.InputError, match="different inputs"):
        swept(imported("121", "999"))
