"""Made-up machine shops of the kind that users have: work centres, shifts, changeovers, due dates and variability.

`python -m benchmarks.made_up_plants FOLDER ORDERS:SEED ...` writes a table, and a steady and a random scenario of it.
"""

import json
import random
import sys
from pathlib import Path

CENTRES = {
    "Saw": 2,
    "Lathe": 4,
    "Mill": 4,
    "Five-axis": 2,
    "Drill": 2,
    "Broach": 1,
    "Weld": 2,
    "Grind": 2,
    "Hone": 1,
    "Deburr": 2,
    "Inspect": 2,
}
FIRST, LAST = "Saw", "Inspect"
CHANGEOVERS = ("Lathe", "Mill", "Five-axis", "Grind")
FAMILIES = ("steel", "stainless", "aluminium", "brass", "iron", "titanium")
OPEN_SHARE = 960 * 5 / (1440 * 7)
STEADY = """shop = "{name}.csv"
time_unit = "min"
start = 2027-01-04T06:00:00

[objective]
measure = "weighted_tardiness"

[[shifts]]
days = ["mon", "tue", "wed", "thu", "fri"]
hours = ["06:00-22:00"]

[[setups]]
machines = {changing}
time = 45
"""
RANDOM = """
[[processing]]
distribution = "lognormal"
cv = 0.25

[[breakdowns]]
uptime = { distribution = "exponential", mean = 4000 }
repair = { distribution = "lognormal", mean = 180, cv = 0.8 }
"""
Route = list[tuple[str, int]]


def _machines(centre: str) -> list[str]:
    return [f"{centre} {number}" for number in range(1, CENTRES[centre] + 1)]


def _route(rng: random.Random) -> Route:
    """Return a random route of (centre, time), from the saw to inspection."""
    middle = [centre for centre in CENTRES if centre not in (FIRST, LAST)]
    visits = rng.choices(middle, [CENTRES[centre] for centre in middle], k=rng.randint(2, 7))
    lot = rng.lognormvariate(0, 0.5)
    return [
        (centre, max(5, round(lot * rng.uniform(20, 220 if centre in middle else 100))))
        for centre in (FIRST, *visits, LAST)
    ]


def _busiest_load(routes: list[Route]) -> float:
    """Return the work of one machine in the busiest centre."""
    work = dict.fromkeys(CENTRES, 0)
    for centre, time in (step for route in routes for step in route):
        work[centre] += time
    return max(work[centre] / count for centre, count in CENTRES.items())


def write_plant(folder: Path, orders: int, seed: int) -> dict[str, Path]:
    """Write a plant's job table and scenarios, and return the paths of the "steady" and the "random" one."""
    rng = random.Random(f"{orders}:{seed}")
    routes = [_route(rng) for _ in range(orders)]
    horizon = _busiest_load(routes) / OPEN_SHARE
    rows = ["job,step,machine,duration,release,due,weight,family"]
    for number, route in enumerate(routes, 1):
        release = 0 if rng.random() < 25 / orders else round(rng.uniform(0, 0.85 * horizon))
        due = release + round(sum(time for _, time in route) / OPEN_SHARE * rng.uniform(1.0, 2.6))
        about_job = f"{release},{due},{rng.choice((1, 1, 1, 2, 2, 4))},{rng.choice(FAMILIES)}"
        for step, (centre, time) in enumerate(route, 1):
            rows += [f"W{number},{step},{machine},{time},{about_job}" for machine in _machines(centre)]
    name = f"plant_{orders}_{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.csv").write_text("\n".join(rows) + "\n")
    changing = [machine for centre in CHANGEOVERS for machine in _machines(centre)]
    steady = STEADY.format(name=name, changing=json.dumps(changing))
    paths = {}
    for kind, text in (("steady", steady), ("random", steady + RANDOM)):
        paths[kind] = folder / f"{name}_{kind}.toml"
        paths[kind].write_text(text)
    return paths


if __name__ == "__main__":
    for each in sys.argv[2:]:
        write_plant(Path(sys.argv[1]), *map(int, each.split(":")))
