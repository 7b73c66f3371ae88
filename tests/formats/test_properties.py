"""Generated shops survive every format, and mangled files give only our own errors."""

import json
import re
import warnings
from contextlib import contextmanager, suppress

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dsga_sim
from dsga_sim import Job, Option, Shop
from dsga_sim.formats.shops.job_tables import job_table_text
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.settings import clean_name
from tests.formats.workbooks import loaded
from tests.shops import SAMPLES, SCENARIOS, amount

times = st.one_of(st.integers(0, 10**6), st.floats(0, 1e6))
names = st.text("ab=+'\",;ä<Ж 1", min_size=1, max_size=6).map(clean_name).filter(bool)


def shops(job_names, machine_names, most_options):
    steps = st.dictionaries(machine_names, times, min_size=1, max_size=most_options).map(
        lambda step: tuple(Option(*each) for each in step.items())
    )
    jobs = st.dictionaries(job_names, st.lists(steps, min_size=1, max_size=3).map(tuple), min_size=1, max_size=3)
    return jobs.map(lambda routes: Shop(tuple(Job(*each) for each in routes.items())))


@given(shops(names, names, 2))
def test_a_shop_survives_a_table_and_a_scenario_file(write, shop):
    # A name that is made of other machines' names is a list of those.
    assume(
        not any(set(map(str.strip, re.split("[,;]", name))) <= set(shop.machines) - {name} for name in shop.machines)
    )
    scenario, said = loaded(write("shop.csv", job_table_text(shop)))
    assert scenario.shop == shop
    assert not said or "is read as one machine" in said
    routes = (
        ", ".join(
            "{" + ", ".join(f"{json.dumps(each.machine)} = {each.time}" for each in step) + "}" for step in job.route
        )
        for job in shop.jobs
    )
    text = "".join(
        f"[[jobs]]\nname = {json.dumps(job.name)}\nroute = [{route}]\n"
        for job, route in zip(shop.jobs, routes, strict=True)
    )
    assert dsga_sim.load(write("shop.toml", text)).shop == shop


@given(st.booleans(), st.data())
def test_a_shop_survives_benchmark_text(write, flexible, data):
    shop = data.draw(shops(names, st.sampled_from(["M1", "M2", "M3"]), 1 + flexible))
    lines = [f"{len(shop.jobs)} 3" + " 1.5" * flexible]
    for job in shop.jobs:
        steps = (
            f"{len(step)} " * flexible + " ".join(f"{each.machine[1:]} {each.time}" for each in step)
            for step in job.route
        )
        lines.append(f"{len(job.route)} " * flexible + " ".join(steps))
    scenario, said = loaded(write("shop.txt", "\n".join(lines)))
    assert [job.route for job in scenario.shop.jobs] == [job.route for job in shop.jobs]
    assert not said or "fit the flexible one too" in said


SHOPS = [
    *(
        (SAMPLES / "tables" / name).read_bytes()
        for name in ("semicolons_cp1252.csv", "bad_ambiguous_dates.csv", "utf16_padded.txt")
    ),
    (SCENARIOS / "la01_everything.toml").read_bytes(),
    (SAMPLES / "v1" / "scenario.toml").read_bytes(),
    b"2 2\n0 3 1 2\n1 4 0 1\n",
    b"2 2 1.5\n2 2 1 3 2 5 1 2 2\n1 1 1 4\n",
    b"Jobs, Machines\n2 2 7\nTimes\n3 2\n4 1\nMachines\n1 2\n2 1\n",
    b"+++\ninstance a\n+++\nText\n1 1\n0 9\n+++",
    b"3 2 2\n0 2\n1 2\n2 0 4 1 5\n1 1 3\n1 0 2\n",
    b"Order,Op,Machine,Qty,Done,Setup,Run time,Unit,Status,Parent\nA,1,[X;Y],4,1,1h 5m,2,min,Open,B\n"
    b",2,X,,,,1,h,Done,\nB,1,Y,1,0,0,3,h,,",
    b"Job,Saw,Mill,Due\nA,2,1:30,3\nB,,3,4",
    b'{"duration_matrix": [[3, 2]], "machines_matrix": [[0, [1]]], "due_dates_matrix": [[null, 4]]}',
    b'{"jobs": 1, "data": [{"job": 0, "operation": 0, "machine": 0, "duration": 1}]}',
]
JUNK = [
    b"",
    b"\n",
    b",",
    b'"',
    b"-1",
    b"1e999",
    b"nan",
    b"[",
    b"]",
    b"{}",
    b"\xff",
    b"\0",
    b"9" * 30,
    b" ",
    b"0",
    b"=",
    b"null",
    b"\xc2\xb2",
    b".",
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 8, 1000]), st.sampled_from(JUNK)), min_size=1, max_size=3
)


@contextmanager
def only_our_complaints():
    """Let a mangled file give an `InputError` or `InputWarning`s, and fail on any other error or warning."""
    with warnings.catch_warnings(record=True) as caught, suppress(dsga_sim.InputError):
        warnings.simplefilter("always")
        yield
    assert {each.category for each in caught} <= {InputWarning}


def mangled(content, changes):
    for where, length, junk in changes:
        at = int(where * 7919 * len(content)) % (len(content) + 1)
        content = content[:at] + junk + content[at + length :]
    return content


@pytest.mark.parametrize("content", SHOPS, ids=range(len(SHOPS)))
@settings(max_examples=amount(50, 150))
@given(changes=edits)
def test_a_mangled_shop_gives_a_shop_or_our_error(write, content, changes):
    with only_our_complaints():
        assert dsga_sim.load(write("shop.dat", mangled(content, changes))).shop.operation_count > 0


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
@settings(max_examples=150)
@given(changes=edits)
def test_a_mangled_plan_gives_a_verdict_or_our_error(write, name, changes):
    path = write(name, mangled((SAMPLES / "v1" / name).read_bytes(), changes))
    with only_our_complaints():
        assert isinstance(dsga_sim.check(SAMPLES / "v1" / "scenario.toml", path), list)
