"""What people know a shop's work by, beyond what the engines need: products, quantities, operation numbers, centres."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsga_sim.model.plan import Plan, Progress, Step
from dsga_sim.model.pools import pools_of
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.shop import Job


class Article(NamedTuple):
    """The product that an order makes, and how many pieces of it."""

    product: str | None = None
    quantity: float | None = None
    pieces: tuple[float | None, ...] = ()  # for each step, those that its run time is for
    # The user's own columns, by header: a text for the order, or one for each step.
    columns: Mapping[str, str] = {}
    step_columns: Mapping[str, tuple[str, ...]] = {}

    def text(self, header: str, step: int) -> str | None:
        """Return what one of the user's own columns says at a step, or None."""
        texts = self.step_columns.get(header, ())
        return (texts[step - 1] if step <= len(texts) else self.columns.get(header)) or None

    def to_dict(self) -> dict[str, Any]:
        """Return the article as it stands in a plan's JSON."""
        return {key: value for key, value in self._asdict().items() if value != {}}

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
    assemblies: Mapping[str, Sequence[Step]] = field(default_factory=dict)  # by part, the steps that wait for it
    # By job, each step's setup and run time on its planned machine, if closed hours or crews may pause work.
    times: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)

    def operation(self, step: Step) -> str:
        """Return the operation number of a step, or else its place in the route."""
        numbers = self.operations.get(step.job, ())
        return numbers[step.step - 1] if step.step <= len(numbers) else str(step.step)

    def article(self, job: str) -> Article:
        """Return a job's article, which is empty if nothing is known."""
        return self.articles.get(job, Article())

    def to_dict(self) -> dict[str, Any]:
        """Return the labels that are not empty, as they stand in a plan's JSON."""
        articles = {job: article.to_dict() for job, article in self.articles.items()}
        return {key: value for key, value in (vars(self) | {"articles": articles}).items() if value}


def labels_of(scenario: Scenario, under_pull: bool = False, plan: Plan | None = None) -> Labels:
    """Return the labels that a plan for this scenario keeps. Its times need the `plan`."""
    assemblies: dict[str, list[Step]] = {}
    for step, parts in scenario.parts.items():
        for part in parts:
            assemblies.setdefault(part, []).append(step)
    numbered = (job for job in scenario.shop.jobs if any(details.name for details in job.details))
    return Labels(
        operations={job.name: operation_numbers(job) for job in numbered},
        articles=articles_of(scenario),
        pools=pools_of(scenario) if under_pull else {},
        unlimited=sorted(scenario.unlimited),
        assemblies=assemblies,
        times=_times(scenario, plan) if plan and (scenario.calendars or scenario.staff.crews) else {},
    )


def _times(scenario: Scenario, plan: Plan) -> dict[str, list[tuple[float, float]]]:
    """Return the mean setup and run time of each job's steps, with the changeovers that the plan's sequences bring."""
    jobs = {job.name: job for job in scenario.shop.jobs}
    times = {name: [(0.0, 0.0)] * len(job.route) for name, job in jobs.items()}
    progress = plan.progress or Progress()
    for machine, steps in plan.sequences.items():
        family = None
        for step in steps:
            job, place = jobs[step[0]], step[1]
            changeover = scenario.setup(machine, family, family := job.family_at(place))
            setup = job.details_of(place).setup_on(machine).mean + (changeover.mean if changeover else 0)
            run = sum(scenario.mean_time(job.name, each) for each in job.route[place - 1] if each.machine == machine)
            if step in progress.begun:
                setup = 0
            elif step in progress.partly:
                run *= progress.partly[step].run_share
            times[job.name][place - 1] = round(setup, 6), round(run, 6)
    return times
