"""The bundled benchmark instances."""

import csv
import re
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from typing import NamedTuple

_DATA = files("dsga_sim") / "data"
SOURCES = {
    "ft": "Fisher and Thompson 1963",
    "la": "Lawrence 1984",
    "abz": "Adams, Balas and Zawack 1988",
    "orb": "Applegate and Cook 1991",
    "swv": "Storer, Wu and Vaccari 1992",
    "yn": "Yamada and Nakano 1992",
    "ta": "Taillard 1993",
}


class Instance(NamedTuple):
    """A bundled instance: its size, the published bounds on its makespan, and the paper that it comes from."""

    name: str
    jobs: int
    machines: int
    lower: int
    upper: int
    source: str

    def text(self) -> str:
        """Return the instance's file, which is in the standard layout."""
        return (_DATA / "instances" / f"{self.name}.txt").read_text(encoding="ascii")


@cache
def instances() -> dict[str, Instance]:
    """Return all bundled instances, by name."""
    rows = list(csv.reader((_DATA / "bounds.csv").read_text(encoding="ascii").splitlines()))[1:]
    return {
        name: Instance(name, int(jobs), int(machines), int(lower), int(upper), SOURCES[name.rstrip("0123456789")])
        for name, jobs, machines, lower, upper in rows
    }


def matching(pattern: str) -> list[str]:
    """Return the bundled names that a name, a range (la01-la10) or a wildcard (ta*) stands for."""
    names = list(instances())
    pattern = pattern.lower()
    if (ends := re.fullmatch(r"(\w+)-(\w+)", pattern)) and ends[1] in names and ends[2] in names:
        return names[names.index(ends[1]) : names.index(ends[2]) + 1]
    return [name for name in names if fnmatchcase(name, pattern)]
