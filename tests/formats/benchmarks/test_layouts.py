"""The layouts of benchmark files, and the bundled instances."""

import json

import pytest

import dsga_sim
from dsga_sim import InputError
from dsga_sim.formats.benchmarks.instances import instances, matching


def routes(target, **options):
    return [
        [{each.machine: each.time for each in step} for step in job.route]
        for job in dsga_sim.load(target, **options).shop.jobs
    ]


TWO = [[{"M0": 3}, {"M1": 2}], [{"M1": 4}, {"M0": 1}]]
FROM_ONE = [[{"M1": 3}, {"M2": 2}], [{"M2": 4}, {"M1": 1}]]
TAILLARD = "Nb of jobs, Nb of Machines, Time seed\n 2 2 1234\nTimes\n3 2\n4 1\nMachines\n1 2\n2 1\n"
LIBRARY = (
    "Prose, with 2 numbers.\n+++++\n\ninstance one\n\n+++++\nA 1x1 shop\n1 1\n0 9\n+++++\ninstance two\n+++++\nA "
    "2x2 shop\n2 2\n0 3 1 2\n1 4 0 1\n+++ EOF +++"
)
RECORDS = [
    {"job": j, "operation": o, "machine": m, "duration": d}
    for j, o, m, d in [(1, 1, 0, 1), (0, 0, 0, 3), (0, 1, 1, 2), (1, 0, 1, 4)]
]


def test_the_bundled_instances():
    assert len(instances()) == 162
    assert instances()["abz8"].upper == 667
    assert (matching("LA09-la11"), len(matching("ta*"))) == (["la09", "la10", "la11"], 80)
    for name, instance in instances().items():
        shop = dsga_sim.load(name.upper()).shop
        assert (len(shop.jobs), len(shop.machines), shop.operation_count) == (
            instance.jobs,
            instance.machines,
            instance.jobs * instance.machines,
        )


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("# a comment\n2 2\n0 3 1 2  # another\n\n1 4 0 1 -1 -1\n", {}, TWO),
        ("\ufeff2\t2\r\n1 3 2 2\r\n2 4 1 1\r\n", {}, FROM_ONE),
        ("2 2\n0 1.5\n1 4 0 1 1 0\n", {}, [[{"M0": 1.5}], [{"M1": 4}, {"M0": 1}, {"M1": 0}]]),
        ("2 2 1.5\n2 2 1 3 2 5 1 2 2\n1 1 1 4\n", {}, [[{"M1": 3, "M2": 5}, {"M2": 2}], [{"M1": 4}]]),
        ("2 2\n2 1 1 3 1 2 2\n2 1 2 4 1 1 1\n", {}, FROM_ONE),
        ("1 2\n1 1 2 1\n", {"format": "flexible"}, [[{"M2": 1}]]),
        (TAILLARD, {}, FROM_ONE),
        (TAILLARD.replace("3 2", "9 9") + TAILLARD, {"instance": 2}, FROM_ONE),
        (LIBRARY, {"instance": "two"}, TWO),
        (json.dumps({"duration_matrix": [[3, 2], [4, 1]], "machines_matrix": [[0, [1]], [1, 0]]}), {}, TWO),
        (json.dumps({"jobs": 2, "data": RECORDS}), {}, TWO),
    ],
)
def test_a_layout_is_known_by_its_content(write, text, options, expected):
    assert routes(write("shop.dat", text), **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2\n0 3 1 2\n", "promises 2 jobs"),
        ("2 2\n0 3 1 2\n1 4 0\n", "line 3: .*cut short"),
        (instances()["ft06"].text()[:-4], "line 7: .*cut short"),
        ("2 2\n0 3 1 2\n1 4 0 1\n0 1 1 1\n", "line 4: data is left over"),
        ("2 2\n0 3 1 -2\n1 4 0 1\n", "line 2: a time should be"),
        ("2 2\n0 3 1 nan\n1 4 0 1\n", "line 2: a time should be"),
        ("2 2\n0 3 1 2\n7 4 0 1\n", "line 3: the header gives 2 machines"),
        ("1000000000 10\n0 1\n", "past the limit"),
        (LIBRARY, "holds 2 instances .*--instance"),
        (TAILLARD + "1 2\n", "line 9: data is left over"),
        ('{"duration_matrix": [[1]], "machines_matrix": [[0, 1]]}', "differ in shape"),
        ('{"data": [', "line 1"),
        ("", "empty"),
    ],
)
def test_a_bad_file_gets_one_clear_message(write, text, message):
    with pytest.raises(InputError, match=f"shop.dat: .*{message}"):
        dsga_sim.load(write("shop.dat", text))
