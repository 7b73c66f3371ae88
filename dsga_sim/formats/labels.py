"""What people know a shop's work by, beyond what the engines need: products, quantities, operation numbers, centres."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Job


class Article(NamedTuple):
    """The product that an order makes, and how many pieces of it."""

    product: str | None = None
    quantity: float | None = None
    pieces: tuple[float | None, ...] = ()  # for each step, those that its run time is for

    def pieces_at(self, step: int) -> float | None:
        """Return the number of pieces that a step's run time is for, if that is known. Steps count from 1."""
        return self.pieces[step - 1] if step <= len(self.pieces) else None


class ScenarioOfOrders(Scenario):
    """A scenario whose tables named products or quantities."""

    articles: Mapping[str, Article]


def with_articles(scenario: Scenario, articles: Mapping[str, Article]) -> Scenario:
    """Return the scenario with these articles attached, by job."""
    if not articles:
        return scenario
    described = ScenarioOfOrders.__new__(ScenarioOfOrders)
    vars(described).update(vars(scenario), articles=articles)
    return described


def articles_of(scenario: Scenario) -> Mapping[str, Article]:
    """Return the article of each job whose table named a product or a quantity."""
    return getattr(scenario, "articles", {})


def operation_numbers(job: Job) -> list[str]:
    """Return the number of each of a job's operations: the routing's own, or else its place in the route."""
    return [job.details_of(place).name or str(place) for place in range(1, len(job.route) + 1)]


@dataclass(frozen=True)
class Labels:
    """The names and quantities that a plan keeps from its shop.

    With them its work lists can be written without the shop, and a changed route is noticed.
    """

    operations: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of the jobs that have numbers of their own
    articles: Mapping[str, Article] = field(default_factory=dict)
    pools: Mapping[str, Sequence[str]] = field(default_factory=dict)  # under pull, the machines that share a list
    unlimited: Sequence[str] = ()

    def operation(self, step: Step) -> str:
        """Return the operation number of a step, or else its place in the route."""
        numbers = self.operations.get(step.job, ())
        return numbers[step.step - 1] if step.step <= len(numbers) else str(step.step)

    def article(self, job: str) -> Article:
        """Return a job's article, which is empty if nothing is known."""
        return self.articles.get(job, Article())

    def to_dict(self) -> dict[str, Any]:
        """Return the labels that are not empty, as they stand in a plan's JSON."""
        articles = {job: article._asdict() for job, article in self.articles.items()}
        return {key: value for key, value in (vars(self) | {"articles": articles}).items() if value}


def labels_of(scenario: Scenario, under_pull: bool = False) -> Labels:
    """Return the labels that a plan for this scenario keeps."""
    numbered = (job for job in scenario.shop.jobs if any(details.name for details in job.details))
    return Labels(
        operations={job.name: operation_numbers(job) for job in numbered},
        articles=articles_of(scenario),
        pools=pools_of(scenario) if under_pull else {},
        unlimited=sorted(scenario.unlimited),
    )


def pools_of(scenario: Scenario) -> dict[str, list[str]]:
    """Return the machines in named groups that share no work.

    These are the work centres, joined where a step may go to either.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    machines = scenario.shop.machines
    numbers = {name: number for number, name in enumerate(machines)}
    together = {tuple(option.machine for option in step) for job in scenario.shop.jobs for step in job.route}
    together |= {tuple(centre) for centre in scenario.centres.values()}
    firsts, others = np.transpose([(numbers[names[0]], numbers[name]) for names in together for name in names])
    links = coo_array((np.ones(len(firsts)), (firsts, others)), shape=(len(machines), len(machines)))
    groups: dict[int, list[str]] = {}
    for machine, group in zip(machines, connected_components(links, directed=False)[1].tolist(), strict=True):
        groups.setdefault(group, []).append(machine)

    centre_of = {machine: name for name, centre in scenario.centres.items() for machine in centre}
    pools: dict[str, list[str]] = {}
    for group in groups.values():
        parts = list(dict.fromkeys(centre_of.get(machine, machine) for machine in group))
        stem, *others = {part.rstrip("0123456789").rstrip(" -_#") for part in parts}  # "Mill" of "Mill 1" and "Mill 2"
        is_free = stem not in pools and stem not in numbers and stem not in scenario.centres
        stem_names_them = len(parts) > 1 and len(stem) > 2 and not others and is_free
        pools[stem if stem_names_them else listed(parts, 3)] = group
    return pools
