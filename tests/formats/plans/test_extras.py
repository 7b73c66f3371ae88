"""A plan's tuned rule, promises, expedited orders and the origin of its policy, in each form of file."""

import json
import math
import random
from dataclasses import replace
from datetime import datetime

import pytest
from python_calamine import CalamineWorkbook

from dsga_sim import InputError, Pull, load_plan
from dsga_sim.formats.output import csv_bytes
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.plan import Progress, Promise, Reported, Scheduled, Step
from tests.formats.workbooks import xlsx

pytestmark = pytest.mark.filterwarnings("error::dsga_sim.model.errors.InputWarning")
SUFFIXES = [".json", ".csv", ".xlsx"]
JOBS = ["007", "+1", 'Gehäuse, 2"']
SEQUENCES = {machine: [Step(job, step) for job in JOBS] for step, machine in enumerate(["Saw", "Mill"], 1)}
BARE = SavedPlan(
    SEQUENCES,
    "dispatch",
    operations=[
        Scheduled(*step, machine, place + step.step - 1, place + step.step)
        for machine, steps in SEQUENCES.items()
        for place, step in enumerate(steps)
    ],
    clock=Clock(datetime(2027, 1, 4, 6), "h"),
)
EXTRAS = {
    "tuned_rule": {"log_time": 0.1 + 0.2, "slack": -math.pi * 1e-20, "next_queue": 1e17 / 3, "weight": 0.0},
    "promises": {JOBS[0]: Promise(10 / 3, None), JOBS[1]: Promise(0, -1 / 7), "no rows": Promise(5, 6)},
    "expedited": (JOBS[2], JOBS[0]),
    "policy_was_auto": True,
}
FULL = replace(BARE, **EXTRAS)
PULLED = replace(FULL, pull=Pull(), priorities={each.key: each.start for each in BARE.operations})
REPLANNED = replace(FULL, progress=Progress(0.5, {Step(JOBS[0], 1): Reported("Saw", 0, None)}))


def extras_of(plan):
    return {name: getattr(plan, name) for name in EXTRAS}


@pytest.fixture
def saved(tmp_path):
    def saved(plan, suffix):
        plan.save(path := tmp_path / f"plan{suffix}")
        return path

    return saved


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in book.sheet_names}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("plan", [FULL, PULLED, REPLANNED, *(replace(BARE, **{key: EXTRAS[key]}) for key in EXTRAS)])
def test_they_come_back_exactly(saved, plan, suffix):
    again = load_plan(saved(plan, suffix))
    assert extras_of(again) == extras_of(plan)
    assert (again.sequences, again.progress, again.record) == (plan.sequences, plan.progress, {})
    assert again.clock == plan.clock or not plan.promises


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("pull", [None, Pull()])
@pytest.mark.parametrize("rule", ["tuned", "PT+WINQ", "2PT+WINQ+NPT"])
def test_a_rule_survives_with_them(saved, rule, pull, suffix):
    again = load_plan(saved(replace(FULL, rule=rule, pull=pull), suffix))
    assert (again.rule, again.pull, extras_of(again)) == (rule, pull, EXTRAS)


def test_a_plan_without_them_writes_nothing_of_them():
    assert not BARE.to_dict().keys() & EXTRAS.keys()
    assert not BARE.rows()[0].keys() & {"plan_json", "time_zero"}


@pytest.mark.parametrize("seed", range(3))
def test_rows_may_be_sorted_in_any_way(write, seed):
    random.Random(seed).shuffle(rows := FULL.rows())
    assert extras_of(load_plan(write("plan.csv", csv_bytes(rows)))) == EXTRAS


@pytest.mark.parametrize("gone", [("job", JOBS[0]), ("machine", "Saw")])
def test_deleting_rows_loses_only_their_promises(write, gone):
    plan = replace(FULL, promises={job: Promise(1, 2) for job in JOBS})
    rows = [row for row in plan.rows() if row[gone[0]] != gone[1]]
    left = {job: promise for job, promise in plan.promises.items() if job != gone[1]}
    assert extras_of(load_plan(write("plan.csv", csv_bytes(rows)))) == EXTRAS | {"promises": left}


@pytest.mark.parametrize("plan", [FULL, PULLED])
def test_work_lists_show_none_of_them_and_may_be_reordered(saved, write, plan):
    plain = sheets_of(saved(replace(plan, **extras_of(BARE)), ".xlsx"))
    sheets = sheets_of(saved(plan, ".xlsx"))
    lists = [name for name in sheets if name not in ("Schedule", "As exported")]
    assert [sheets[name] for name in lists] == [plain[name] for name in lists]
    sheets[lists[0]].insert(3, sheets[lists[0]].pop())
    again = load_plan(write("edited.xlsx", xlsx(**sheets)))
    assert (again.sequences, again.priorities) != (plan.sequences, plan.priorities)
    assert extras_of(again) == EXTRAS


def test_they_outlast_the_schedule_sheet(saved, write):
    sheets = sheets_of(saved(FULL, ".xlsx"))
    del sheets["Schedule"]
    again = load_plan(write("edited.xlsx", xlsx(**sheets)))
    assert (again.sequences, extras_of(again)) == (SEQUENCES, EXTRAS)


def test_an_emptied_column_is_named(write):
    with pytest.warns(InputWarning, match="has lost any promises"):
        load_plan(write("plan.csv", csv_bytes([row | {"plan_json": None} for row in FULL.rows()])))


def test_a_table_that_replaces_the_tuned_rule_drops_its_numbers(write):
    rows = replace(FULL, rule="tuned").rows()[::-1]
    with pytest.warns(InputWarning, match="in place of the rule tuned"):
        again = load_plan(write("plan.csv", csv_bytes(rows)))
    assert (again.rule, extras_of(again)) == (None, EXTRAS | {"tuned_rule": {}})


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('{"expedited": ["00', "is damaged"),
        ("12", "is damaged"),
        ('{"tuned_rule": {"log_time": "0,3"}}', "tuned_rule, log_time: should be a number"),
        ('{"tuned_rule": {"log_time": NaN}}', "tuned_rule, log_time: should be a finite number"),
        ('{"promises": [{"job": "A"}]}', "promises #1: 'time' is missing"),
        ('{"promises": [{"job": "007", "time": 4}]}', "another promise for 007"),
        ('{"policy_was_auto": false}', "another value of policy_was_auto"),
        ('{"expedite": ["007"]}', "expedited"),
    ],
)
def test_a_damaged_cell_is_refused(write, text, problem):
    rows = FULL.rows()
    rows[-1]["plan_json"] = text
    with pytest.raises(InputError, match=f"plan.csv: line 7, column 'plan_json': .*{problem}"):
        load_plan(write("plan.csv", csv_bytes(rows)))


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"tuned_rule": {"log_time": None}}, "tuned_rule, log_time: should be a number"),
        ({"promises": [{"job": "A", "time": 1}] * 2}, "promises #2: A already has a promise"),
        ({"promises": [{"job": "A", "time": 1, "dew": 2}]}, "promises #1: .*'due'"),
        ({"expedited": "A"}, "expedited: should be a list"),
        ({"policy_was_auto": "no"}, "policy_was_auto: should be a valid boolean"),
    ],
)
def test_a_damaged_key_is_refused(write, keys, problem):
    with pytest.raises(InputError, match=f"plan.json: {problem}"):
        load_plan(write("plan.json", json.dumps({"sequences": {}} | keys)))
