"""Precedence graphs, read as jobs that wait for each other."""

import json
import random
from itertools import combinations, pairwise

import pytest

import dsga_sim


def as_text(count, arcs, tail=""):
    """Operation n takes n + 1, which tells the operations apart again."""
    lines = [f"{count} {len(arcs)} 2", *(f"{first} {second}{tail}" for first, second in arcs)]
    return "\n".join(lines + [f"1 {number % 2} {number + 1}" for number in range(count)])


def as_json(count, arcs):
    operations = [{"operation": n, "option": 0, "machine": n % 2, "duration": n + 1} for n in range(count)]
    return json.dumps({"operations": operations, "precedences": [{"before": a, "after": b, "job": 0} for a, b in arcs]})


def arcs_of(shop):
    numbers = {job.name: [step[0].time - 1 for step in job.route] for job in shop.jobs}
    arcs = {arc for chain in numbers.values() for arc in pairwise(chain)}
    for job in shop.jobs:
        for step, number in enumerate(numbers[job.name], 1):
            arcs |= {(numbers[part][-1], number) for part in job.parts_at(step)}
    return arcs


@pytest.mark.parametrize("written", [as_text, lambda count, arcs: as_text(count, arcs, " 0"), as_json])
def test_any_graph_keeps_exactly_its_arcs(write, written):
    dice = random.Random(1)
    for _ in range(40):
        order = dice.sample(range(8), 8)
        arcs = dice.sample(list(combinations(order, 2)), dice.randint(0, 12))
        shop = dsga_sim.load(write("shop.dat", written(8, arcs))).shop
        assert (shop.operation_count, arcs_of(shop)) == (8, set(arcs))


def test_a_chain_ends_where_the_work_forks(write):
    jobs = dsga_sim.load(write("shop.txt", as_text(5, [(0, 1), (1, 2), (1, 3), (2, 4), (3, 4)]))).shop.jobs
    assert [(len(job.route), job.after) for job in jobs] == [(2, ()), (2, ("J1",)), (1, ("J1",))]
    assert jobs[1].parts_at(2) == ("J3",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (as_text(3, [(0, 1), (1, 0)]), "operations 0, 1 form a circle"),
        (as_text(3, [(0, 1), (1, 7)]), "line 3: .*there is no 7"),
        (as_text(3, [(0, 1), (1, 2)])[:-6], "line 1: .*need 5 rows, but 4 follow"),
        (as_text(3, [(0, 1), (1, 2)]) + " 1 1", "line 6: more numbers follow"),
        (as_json(3, [(0, 7)]), "precedences #1: there is no operation 7"),
    ],
)
def test_a_bad_graph_gets_one_clear_message(write, text, message):
    with pytest.raises(dsga_sim.InputError, match=message):
        dsga_sim.load(write("shop.dat", text))
