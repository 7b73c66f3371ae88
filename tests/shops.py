"""Small random scenarios with many ties, and the paths of the samples."""

import os
import random
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsga_sim import Job, Option, Plan, Scenario, Shop, StepDetails
from dsga_sim.model.settings import Settings, Varying

ROOT = Path(__file__).parent.parent
SAMPLES, SCENARIOS = ROOT / "tests" / "samples", ROOT / "scenarios"
MEASURES = ["makespan", "weighted_tardiness", "tardy_jobs", "max_tardiness", "flow_time"]


def amount(quick, full):
    """Return how many cases a test tries: the first few, or all of them if ALL_SEEDS is set, as `.ci/run` does."""
    return full if os.environ.get("ALL_SEEDS") else quick


def seeds(quick, full):
    return range(amount(quick, full))


def jobs_text(**routes):
    """Return the `[[jobs]]` of a scenario file, from routes such as A="M=2 N=5"."""
    steps = {name: ", ".join(f"{{{step}}}" for step in route.split()) for name, route in routes.items()}
    return "".join(f'[[jobs]]\nname = "{name}"\nroute = [{route}]\n' for name, route in steps.items())


def plan_of(**lists):
    """Return a plan from lists such as M="A1 B2", in which each word is a job and a step."""
    return Plan({machine: [(word[0], int(word[1:])) for word in words.split()] for machine, words in lists.items()})


def random_scenario(seed, jobs=4, steps=4, randomness=True, breakdowns=True, plain=False, measure=None, rich=False):
    """Return the scenario of this seed, with up to so many jobs and steps.

    A `plain` one has no alternative machines, stops or setups.
    A `rich` one may also have centres, details of steps, assemblies, crews and rework.
    """
    dice = random.Random(seed)
    machines = [f"M{number}" for number in range(dice.randint(1, 3))]

    def sometimes():
        return not plain and dice.random() < 0.5

    def duration(low, high):
        if randomness and dice.random() < 0.6:
            values = {"distribution": "empirical", "values": [dice.randint(low, high) for _ in range(3)]}
            return dice.choice([values, values, {"distribution": "exponential", "mean": high}])
        return dice.randint(low, high)

    def operation():
        return tuple(
            Option(name, dice.choice([0, 1, 1, 2, 3, 4]))
            for name in dice.sample(machines, dice.randint(1, len(machines)) if flexible else 1)
        )

    flexible = sometimes()
    routes = [tuple(operation() for _ in range(dice.randint(1, steps))) for _ in range(dice.randint(2, jobs))]
    shop = Shop(
        tuple(
            Job(f"J{n}", route, dice.choice([0, 0, 2, 5]), dice.randint(2, 14), dice.randint(1, 3), dice.choice("abc"))
            for n, route in enumerate(routes)
        ),
        tuple(machines),
    )

    def some():
        return dice.sample(machines, dice.randint(1, len(machines)))

    settings = {"objective": {"measure": measure or dice.choice(MEASURES)}, "execution": {"early_setup": sometimes()}}
    if sometimes():
        settings["outages"] = [
            {"machines": some(), "start": start, "end": start + dice.randint(1, 4)}
            for start in dice.sample(range(12), 2)
        ]
    if sometimes():
        settings["shifts"] = [
            {"machines": some(), "period": 9, "open": dice.choice([[[0, 5]], [[1, 3], [4, 8]], [[6, 12]]])}
        ]
    if sometimes():
        one, other = (dice.choice(shop.jobs).family for _ in range(2))
        settings["setups"] = [
            {"machines": some(), "time": duration(0, 3)},
            {"from": "start", "to": one, "time": duration(0, 2)},
        ]
        settings["setups"] += [{"from": one, "to": other, "time": dice.randint(0, 6)}] * (one != other)
    if breakdowns and sometimes():
        restart = dice.random() < 0.4
        clock = "busy" if restart and "shifts" in settings else dice.choice(["busy", "elapsed"])
        uptime = duration(8, 12) if restart else duration(1, 6)
        repair = dice.choice([0, 1, 4]) if "shifts" not in settings else 0 if clock == "elapsed" else duration(0, 3)
        settings["breakdowns"] = [
            {
                "machines": some(),
                "uptime": uptime,
                "repair": repair,
                "clock": clock,
                "interrupted": "restart" if restart else "resume",
            }
        ]
    if breakdowns and sometimes():
        settings["releases"] = [{"delay": duration(0, 3)}]
    if randomness and dice.random() < 0.6:
        spread = dice.choice(
            [{"distribution": "empirical", "values": [0, 1, 2]}, {"distribution": "uniform", "low": 0.5, "high": 1.5}]
        )
        settings["processing"] = [spread | {"per": dice.choice(["operation", "job", "machine"])}]
    if rich:
        shop = enriched(shop, settings, dice, duration, randomness)
    if "shifts" in settings and dice.random() < 0.6:
        settings["overtime"] = random_overtime(settings, machines, dice)
    if rich and breakdowns:
        add_layers(settings, shop, machines, dice, duration, randomness)
    return Scenario(shop, Settings(**settings))


def add_layers(settings, shop, machines, dice, duration, randomness):
    """Perhaps add named failure modes and factors, absences, and late material."""
    restarts = any(rule["interrupted"] == "restart" for rule in settings.get("breakdowns", ()))
    for name in ("jams", "tools") if dice.random() < 0.4 else ():
        clock = "busy" if "shifts" in settings or restarts else dice.choice(["busy", "elapsed"])
        mode = {"name": name, "machines": machines[:2], "uptime": duration(3, 7), "repair": duration(1, 3)}
        settings.setdefault("breakdowns", []).append(mode | {"clock": clock, "age": dice.randint(0, 2)})
    if settings.get("crews") and dice.random() < 0.5:
        settings["absences"] = [{"every": duration(10, 12), "length": 1}]
    if dice.random() < 0.4:
        step = dice.randint(1, max(len(job.route) for job in shop.jobs))
        settings.setdefault("releases", []).append(
            {"step": step, "shared": dice.random() < 0.5, "delay": duration(0, 9)}
        )
    for name in ("batch", "day") if randomness and dice.random() < 0.4 else ():
        factor = {"name": name, "distribution": "empirical", "values": [1, 2], "weights": [3, 1]}
        settings.setdefault("processing", []).append(factor | {"per": dice.choice(["operation", "family", "shop"])})


def random_overtime(settings, machines, dice):
    """Return some stretches of overtime, which may touch or overlap the shifts, the outages and each other."""
    crews = [crew["name"] for crew in settings.get("crews", ())]
    return [
        {"machines": dice.sample(machines, dice.randint(1, len(machines))), "start": start, "end": start + length}
        | ({"members": [dice.choice(crews)]} if crews and dice.random() < 0.7 else {})
        for start, length in zip(dice.sample(range(24), 3), (1, 3, dice.randint(2, 12)), strict=True)
    ]


def enriched(shop, settings, dice, duration, randomness):
    """Return the shop with some of what a rich one may have, and add the rest to `settings`."""

    def sometimes(chance=0.5):
        return dice.random() < chance

    def time(high):
        given = duration(0, high)
        return Varying(**given).build() if isinstance(given, dict) else given

    has = {feature: sometimes() for feature in ("setup", "wait", "family", "release", "parts", "outside", "centre")}
    machines, jobs = list(shop.machines), []
    for job in dice.sample(shop.jobs, len(shop.jobs)):
        route, details = [], []
        for operation in job.route:
            if has["outside"] and sometimes(0.3):
                operation = (Option("Out", dice.randint(0, 5)), *operation[: dice.randint(0, 1)])
            elif has["centre"] and sometimes(0.3):
                operation = (Option("Pair", dice.choice([0, 2, 4])),)
            route.append(operation)
            given = {
                "setup": time(3),
                "wait": time(4),
                "family": dice.choice("abc"),
                "release": dice.randint(0, 9),
                "after": tuple(other.name for other in jobs if has["parts"] and sometimes(0.3)),
            }
            details.append(StepDetails(**{key: each for key, each in given.items() if has.get(key, 1) and sometimes()}))
        jobs.append(replace(job, route=tuple(route), details=tuple(details)))
    shop = Shop(tuple(sorted(jobs, key=lambda job: job.name)), shop.machines)
    used = {option.machine for job in jobs for operation in job.route for option in operation}
    centres = [{"name": "Out", "count": "unlimited"}, {"name": "Pair", "machines": {"Fast": 2, "Slow": 1}}]
    settings["work_centres"] = [centre for centre in centres if centre["name"] in used]
    machines += ["Pair"] * ("Pair" in used)
    if "Out" in used and sometimes():
        settings.setdefault("outages", []).append({"machines": ["Out"], "start": 3, "end": 6})
    if sometimes(0.6):
        people = ["P", "Q", "R"][: dice.randint(1, 3)]
        settings["crews"] = [
            {
                "name": f"Crew {number}",
                "members": dice.sample(people, dice.randint(1, len(people))),
                "machines": dice.sample(machines, dice.randint(1, len(machines))),
                "needed": dice.choice(["both", "both", "setup", "run"]),
            }
            for number in range(dice.randint(1, 3))
        ]
        for member in sorted({member for crew in settings["crews"] for member in crew["members"]}):
            if sometimes(0.4):
                hours = dice.choice([[[0, 4]], [[2, 6]], [[5, 9]]])
                settings.setdefault("shifts", []).append({"members": [member], "period": 7, "open": hours})
            if sometimes(0.2):
                settings.setdefault("outages", []).append({"members": [member], "start": 2, "end": 7})
    if randomness and sometimes(0.3):
        settings["rework"] = [{"chance": 0.3, "share": dice.choice([0.5, 1])}]
    for rule in settings.get("breakdowns", ()):
        if rule["interrupted"] == "restart":  # so that the work can finish
            rule |= {"clock": "busy", "uptime": {"distribution": "exponential", "mean": 30} if randomness else 10}
    return shop


def random_order(problem, seed, feasible=True):
    """Return a random sequence with one option for each operation. If `feasible`, it cannot deadlock."""
    generator, operations = np.random.default_rng(seed), problem.arrays.operations
    keys = generator.random(len(operations))
    if feasible:
        for first, stop in problem.arrays.jobs[["first", "stop"]].tolist():
            keys[first:stop].sort()
    options = generator.integers(operations["first"], operations["stop"])
    for job in problem.parts_first if feasible and len(problem.arrays.parts) else ():
        for number in range(*problem.arrays.jobs[["first", "stop"]][job].tolist()):
            parts = problem.arrays.jobs[
                problem.arrays.parts[slice(*operations[["first_part", "stop_part"]][number].tolist())]
            ]
            before = [*(parts["stop"][parts["first"] < parts["stop"]] - 1), number - 1][
                : None if problem.arrays.jobs["first"][job] < number else -1
            ]
            keys[number] = max([keys[number], *(keys[before] + 1e-9)])
    return problem.pinned_first(options[np.argsort(keys)].astype(np.int32))
