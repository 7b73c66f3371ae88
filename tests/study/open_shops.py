"""Small shops that keep getting orders."""

import random

from dsga_sim import Job, Option, Scenario, Shop

MACHINES = ["Saw", "Mill", "Lathe"]
ROUTES = {
    "machines": MACHINES,
    "steps": [2, 3],
    "time": {"distribution": "uniform", "low": 2, "high": 18},
    "due_factor": {"distribution": "uniform", "low": 2, "high": 5},
    "weight": {"distribution": "empirical", "values": [1, 1, 4]},
}
NOISE = {
    "processing": [{"distribution": "lognormal", "cv": 0.3}],
    "breakdowns": [{"uptime": {"distribution": "exponential", "mean": 150}, "repair": 10}],
}


def orders(count, gap=0, seed=1):
    dice, jobs = random.Random(seed), []
    for number in range(count):
        route = [Option(name, dice.randint(2, 18)) for name in dice.sample(MACHINES, dice.randint(2, 3))]
        due = number * gap + dice.randint(2, 5) * sum(step.time for step in route)
        jobs.append(Job(f"W{number}", route, number * gap, due, dice.choice([1, 1, 4])))
    return jobs


def open_shop(jobs=(), load=0.8, measure="weighted_tardiness", **settings):
    forecast = {"arrivals": [ROUTES | {"load": load}]} if load else {}
    return Scenario(Shop(list(jobs)), {"objective": {"measure": measure}} | forecast | settings)
