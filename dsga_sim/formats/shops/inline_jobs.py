"""Jobs as a scenario file writes them in place."""

from typing import Annotated

from pydantic import BeforeValidator, Discriminator, Field, Tag

from dsga_sim.model.distributions import Distribution
from dsga_sim.model.settings import Amount, Duration, Name, Names, Point, Section, Varying
from dsga_sim.model.shop import Job, Option, StepDetails

Times = Annotated[dict[Name, Amount], Field(min_length=1)]
OperationNumber = Annotated[
    Name, BeforeValidator(lambda value: str(value) if type(value) is int else value, json_schema_input_type=str | int)
]


class LongStep(Section):
    """A step with more to it than `on`, which maps the machines or centres that can do it to their times."""

    on: Times
    setup: Duration = 0
    wait: Duration = 0
    family: Name | None = None
    release: Point | None = None
    after: Names | None = None
    name: OperationNumber | None = None

    def details(self) -> StepDetails:
        """Return all that the step says besides its machines and times."""
        return StepDetails(
            setup=_duration(self.setup),
            wait=_duration(self.wait),
            family=self.family or "",
            release=self.release,
            after=tuple(self.after or ()),
            name=self.name or "",
        )


def _duration(given: float | Varying) -> float | Distribution:
    return given.build() if isinstance(given, Varying) else given


def _form(step: object) -> str:
    """Return the tag of a step's form.

    A machine may be called "on", so the long form is known by that key holding a table.
    """
    return "<long>" if isinstance(step, dict) and isinstance(step.get("on"), dict) else "<short>"


InlineStep = Annotated[Annotated[Times, Tag("<short>")] | Annotated[LongStep, Tag("<long>")], Discriminator(_form)]


class InlineJob(Section):
    """A job. Each step of its route maps the machines or centres that can do it to their times."""

    name: Name | None = None
    route: Annotated[list[InlineStep], Field(min_length=1)]
    release: Point = 0
    due: Point | None = None
    promised: Point | None = None
    weight: Amount = 1
    earliness_weight: Amount | None = None
    family: Name | None = None
    after: Names | None = None

    def job(self, number: int) -> Job:
        """Return the model's job, which is called after its `number` if it has no name."""
        steps = [step if isinstance(step, LongStep) else LongStep.model_construct(on=step) for step in self.route]
        return Job(
            self.name or f"J{number}",
            tuple(tuple(Option(machine, time) for machine, time in step.on.items()) for step in steps),
            self.release,
            self.due,
            self.weight,
            self.family or "",
            tuple(self.after or ()),
            tuple(step.details() for step in steps),
            earliness_weight=self.earliness_weight,
            promised=self.promised,
        )
