"""What people know a shop's work by, beyond what the engines need: products, quantities, operation numbers, centres."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsga_sim.model.plan import Step
from dsga_sim.model.pools import pools_of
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
