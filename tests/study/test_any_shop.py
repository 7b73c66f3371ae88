"""Random shops with every feature go through solve, bookings, replan and the plan's files, and through `rolling`."""

import random
from dataclasses import replace

import numpy as np
import pytest

import dsga_sim
from dsga_sim import Job, Option, Plan, Scenario, Shop
from dsga_sim.model.plan import Reported
from dsga_sim.search import thresholds
from dsga_sim.search.climbing.moves import PriorityMoves, SequenceMoves
from dsga_sim.search.hybrid.local_searches import LOCAL_SEARCHES, LocalSearch, SimulationSearch, StartAnnealing
from dsga_sim.search.tuning.tuner import Tuner
from dsga_sim.simulation import engine
from dsga_sim.simulation.control import POLICIES
from dsga_sim.simulation.problem.arrays import OPTIONS
from dsga_sim.simulation.rules import rule_control
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.trace import trace
from tests.shops import random_scenario

# Random shops are often overloaded or oddly booked, and are rightly warned of.
pytestmark = pytest.mark.filterwarnings("ignore::dsga_sim.model.errors.InputWarning")

# Any seed must pass. These few are quick, and between them reach each search.
SEEDS = (6, 7, 8, 9, 11, 12, 13, 21, 27, 29, 41, 60, 96, 172)
# Small shops reach what serves large ones only if these are lowered.
SIZES = ("LARGE_SHOP", "TUNED_FOR_A_SUM", "ONE_LONG_ANNEALING", "SMALLEST_OPEN_SHOP")


def watch(patch):
    """Return the set that gathers which searches meet pinned work. Any run in which such work has moved fails."""
    reached = set()

    def note(owner, method, is_pinned=lambda self: len(self.problem.pinned)):
        original = getattr(owner, method)

        def noting(self, *arguments):
            if is_pinned(self):
                reached.add(type(self))
            return original(self, *arguments)

        patch.setattr(owner, method, noting)

    note(LocalSearch, "improve")
    note(SimulationSearch, "improve")
    note(StartAnnealing, "improve")
    note(Tuner, "run")
    note(PriorityMoves, "__call__")
    note(SequenceMoves, "__call__")
    run = engine._run_compiled

    def checked_run(problem, control, *arguments):
        machines = problem.arrays.options["machine"]
        count = problem.sizes.machines  # each order book of a batch has machines of its own
        machines = machines + count * np.arange(problem.sizes.books).repeat(np.diff(problem.books[:, OPTIONS]))
        for machine in () if control.score else set(machines[problem.pinned].tolist()):
            pinned = problem.pinned[machines[problem.pinned] == machine]
            is_here = machines[control.sequence] == machine
            first = control.sequence[is_here & (is_here.cumsum(axis=1) <= len(pinned))].reshape(-1, len(pinned))
            assert problem.arrays.machines["unlimited"][machine % count] or (first == pinned).all(), (
                "pinned work has moved"
            )
        return run(problem, control, *arguments)

    patch.setattr(engine, "_run_compiled", checked_run)
    return reached


def changed(scenario, jobs=(), without=None, **sections):
    """Return the scenario with more jobs, without one, and with more sections of settings."""
    settings = scenario.settings.model_dump(by_alias=True, exclude_unset=True)
    settings |= {key: [*settings.get(key, ()), *more] for key, more in sections.items()}
    shop = scenario.written_shop
    return Scenario(Shop([job for job in (*shop.jobs, *jobs) if job.name != without], shop.machines), settings)


def any_shop(seed, dice, is_open):
    kind = dice.choice([{"rich": True}, {"rich": True}, {}, {"plain": True}, {"plain": True, "rich": True}])
    kind |= {"measure": "makespan"} if seed % 4 == 0 else {"measure": "earliness_tardiness"} if seed % 8 == 3 else {}
    scenario = random_scenario(seed, jobs=6, randomness=dice.random() < 0.5, breakdowns=dice.random() < 0.5, **kind)
    if not is_open:
        return scenario
    routes = {"machines": ["M0"], "time": {"distribution": "uniform", "low": 0, "high": 3}, "due_factor": 2}
    orders = dice.choice([{}, {"like": ["J0"]}, {"like": ["J1"], "due_factor": 3}, routes])
    return changed(scenario, arrivals=[orders | {"every": {"distribution": "exponential", "mean": 25}}])


def bookings_after(result, dice):
    """Return a moment, and what a floor has booked by then that works early, on time or late.

    Some floors go by a rule of their own, and so take other machines and another order than the plan's.
    """
    problem, control, _ = result._run
    problem, before = problem.closed, problem.progress
    if dice.random() < 0.4:
        control = rule_control(problem, dice.choice(["SPT", "FIFO", "MWKR"]), "pull")
    run = trace(problem, control, dice.randrange(1000), 0)
    pace, books_setups = dice.choice([0.5, 1, 1, 1.5]), dice.random() < 0.5

    def clock(time):
        return time if time <= before.now else max(before.now, round(before.now + pace * (time - before.now), 3))

    now = clock(before.now + (run.makespan - before.now) * dice.random() ** 2 * 0.8)
    now = max(now, before.now) if dice.random() < 0.5 else int(now) + 1
    begun = dict(before.begun)
    for each in sorted(run.operations(), key=lambda each: each.key):
        start, end = clock(each.start), clock(each.end)
        earlier = begun.get((each.job, each.step - 1), Reported("", 0, 0 if each.step == 1 else None))
        if books_setups and each.setup_start is not None and earlier.end is not None:
            start = max(clock(each.setup_start), earlier.end)
        if start < now and earlier.end is not None:
            begun[each.key] = Reported(each.machine, start, end if end <= now else None)
    return now, begun


def disturbed(scenario, now, name, dice):
    """Return the scenario with any of a rush order, an outage and a cancelled order."""
    rush = replace(dice.choice(scenario.written_shop.jobs), name=name, release=dice.choice([0, now]), due=now + 3)
    outage = {"machines": [dice.choice(scenario.shop.machines)], "start": now, "end": now + dice.randint(1, 9)}
    may_go = dice.random() < 0.3 and len(scenario.shop.jobs) > 2 and not (scenario.parts or scenario.setups)
    cancelled = dice.choice(scenario.shop.jobs).name if may_go else None
    return changed(scenario, [rush] * (dice.random() < 0.7), cancelled, outages=[outage] * (dice.random() < 0.4))


def replan_twice(seed, folder, patch):
    """Solve this seed's shop and replan it twice, each time from a file, and check each plan."""
    dice = random.Random(seed)
    scenario = any_shop(seed, dice, is_open=dice.random() < 0.25)
    for name in SIZES if dice.random() < 0.25 else ():
        patch.setattr(thresholds, name, 1)
    search = {"iterations": dice.choice([2, 4, 14]), "replications": 8, "workers": 1, "seed": seed}
    if seed % 4 == 0:  # a small shop would meet its bound on the makespan before any local search
        search["parameters"] = {"stop_at_bound": False}
    policy = dice.choice([*POLICIES, *POLICIES, "auto"])
    result = dsga_sim.solve(scenario, policy=policy, **search | {"iterations": 1})
    plan = result.plan
    for turn in range(2):
        now, begun = bookings_after(result, dice)
        rows = [(*step, machine, start, "" if end is None else end) for step, (machine, start, end) in begun.items()]
        (table := folder / "bookings.csv").write_text(
            "job,step,machine,start,end\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
        )
        scenario = disturbed(scenario, now, f"Rush{turn}", dice)
        asked = {
            "freeze": dice.choice([0, 0, 0, 2, 6]),
            "keep_order": dice.random() < 0.2,
            "expedite": [dice.choice(scenario.shop.jobs).name] * (dice.random() < 0.3),
            "policy": dice.choice([None] * 8 + [*POLICIES, "auto"]),
        }
        result = dsga_sim.replan(scenario, plan, table, now, **asked, **search)

        assert dsga_sim.check(scenario, result.plan) == []
        assert asked["policy"] in (None, "auto", policy_of(result.plan)) or result.kept
        for each in result.plan.operations:
            if booked := begun.get(each.key):
                assert (each.machine, each.start) == booked[:2]
                assert each.end >= now - 1e-6 if booked.end is None else each.end == booked.end
            else:
                assert min(each.start, now if each.setup_start is None else each.setup_start) >= now - 1e-6

        files = [folder / f"plan.{suffix}" for suffix in ("json", "csv", "xlsx")]
        for file in files:
            result.plan.save(file)
            loaded = dsga_sim.load_plan(file)
            assert dsga_sim.check(scenario, loaded) == []
            assert (loaded.promises, loaded.expedited) == (result.plan.promises, result.plan.expedited)
            again = dsga_sim.simulate(scenario, loaded, replications=8, workers=1, seed=seed)
            assert again.objective.value == pytest.approx(result.objective.value), file.name
        plan = dice.choice(files)


def roll(seed, patch):
    """Run this seed's shop as orders arrive, and check that every candidate completes the same orders."""
    dice = random.Random(seed)
    recorded = dice.random() < 0.4
    scenario = any_shop(seed, dice, is_open=not recorded or dice.random() < 0.5)
    for name in SIZES if dice.random() < 0.25 else ():
        patch.setattr(thresholds, name, 1)
    result = dsga_sim.rolling(
        scenario,
        every=dice.choice(["arrival", 7, 20]),
        horizon=None if recorded else 50,
        recorded=recorded,
        rules=dice.choice(["FIFO", "SPT", "EDD"]),
        promises=dice.random() < 0.7,
        policy=dice.choice([None, *POLICIES]),
        runs=1,
        iterations=1,
        replications=4,
        workers=1,
        seed=seed,
    )
    streams = {}
    for order in result.orders:
        assert order.release <= order.completion < np.inf
        streams.setdefault(order.candidate, set()).add((order.job, order.release, order.due))
    one, other = streams.values()
    assert one == other


@pytest.mark.parametrize(("policy", "iterations"), [("sequence", 4), ("dispatch", 30), ("pull", 4)])
def test_running_work_stays_first_when_a_child_changes_machines(write, monkeypatch, policy, iterations):
    routes = "M4 S19 M5,M4 D15 S15,S20 M5 S9,M14 D3 M9,M19 S5 M20,M20 M8 S13,M8 S17 S19,D13 M11 D9"
    jobs = [
        Job(f"J{number}", [Option(step[0], int(step[1:])) for step in route.split()], due=due)
        for number, (route, due) in enumerate(zip(routes.split(","), [26, 17, 35, 16, 24, 18, 28, 40], strict=True), 1)
    ]
    settings = {"objective": {"measure": "weighted_tardiness"}, "work_centres": [{"name": "M", "count": 2}]}
    scenario = Scenario(Shop(jobs), settings)
    lists = {"D": "81 42 22 83", "M 1": "11 61 32 82 62 71", "M 2": "41 43 21 51 13 53", "S": "31 12 52 33 63 23 73 72"}
    plan = Plan(
        {name: [(f"J{job}", int(step)) for job, step in text.split()] for name, text in lists.items()}, "dispatch"
    )
    table = write(
        "done.csv", "job,step,machine,start,end\nJ1,1,M 1,0,4\nJ8,1,D,0,\nJ4,1,M 2,0,\nJ3,1,S,0,\nJ6,1,M 1,4,"
    )
    watch(monkeypatch)
    result = dsga_sim.replan(scenario, plan, table, 10, policy=policy, iterations=iterations, workers=1, seed=1)
    assert dsga_sim.check(scenario, result.plan) == []


def test_any_shop_is_replanned_by_every_search(tmp_path, monkeypatch):
    reached = watch(monkeypatch)
    for seed in SEEDS:
        with monkeypatch.context() as patch:
            replan_twice(seed, tmp_path, patch)
    assert reached == {*LOCAL_SEARCHES, Tuner, PriorityMoves, SequenceMoves}


@pytest.mark.parametrize("seed", range(4))
def test_any_shop_rolls(seed, monkeypatch):
    watch(monkeypatch)
    roll(seed, monkeypatch)
