"""What the tests of the released samples share."""

import json

import pytest
from python_calamine import CalamineWorkbook

from tests.interface import interface

RUN = {"replications": 6, "seed": 7, "workers": 1}


def plain(value):
    return json.loads(json.dumps(value, default=str))


def assert_holds(now, then, where=""):
    """All that was there is still there, though a later release may add keys."""
    if isinstance(then, dict):
        assert isinstance(now, dict) and then.keys() <= now.keys(), where
        for key, each in then.items():
            assert_holds(now[key], each, f"{where}.{key}")
    elif isinstance(then, list):
        assert isinstance(now, list) and len(now) == len(then), where
        for place, each in enumerate(then):
            assert_holds(now[place], each, f"{where}[{place}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), where


def assert_takes(now, then, name):
    assert now["positional"][: len(then["positional"])] == then["positional"], name
    assert set(then["all"]) <= set(now["all"]), name
    assert set(now["required"]) <= set(then["required"]), name


def samples(result):
    return {name: values.tolist() for name, values in result.samples.items()}


def figures(result):
    return plain(
        {
            "makespan": result.makespan,
            "promises": [job.promise for job in result.jobs],
            "working": [machine.working for machine in result.machines],
            "centres": result.centres,
            "crews": result.crews,
        }
    )


def content(plan):
    """What a plan holds besides its figures, which only JSON keeps."""
    keys = ("policy", "rule", "time_unit", "start", "progress", "labels", "pull", "priorities", "sequences")
    return plain({key: plan.to_dict().get(key) for key in keys} | {"operations": plan.operations})


def sheets(path):
    """Each visible sheet's columns, by their headers. A work list has a line of advice above those."""
    with CalamineWorkbook.from_path(path) as book:
        found = {
            name: book.get_sheet_by_name(name, load_merged_cells=False).to_python()
            for name in book.sheet_names
            if name != "As exported"
        }
    tables = {name: [row for row in rows if any(row[1:])] for name, rows in found.items()}
    return plain({name: {head: cells for head, *cells in zip(*rows, strict=True)} for name, rows in tables.items()})


def assert_calls_are_kept(released):
    now = interface()
    assert released["tuples"].items() <= now["tuples"].items()
    for name, then in released["signatures"].items():
        assert_takes(now["signatures"][name], then, name)
    for command, flags in released["flags"].items():
        assert set(flags) <= set(now["flags"][command]), command


def assert_members_are_kept(released):
    now = interface()["members"]
    for kind, members in released["members"].items():
        for name, then in members.items():
            assert (now[kind][name] is None) == (then is None), f"{kind}.{name}"
            if then:
                assert_takes(now[kind][name], then, f"{kind}.{name}")
