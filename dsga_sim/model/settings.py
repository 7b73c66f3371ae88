"""Everything a scenario says about a shop, as it is written in a scenario file."""

import re
import unicodedata
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from dsga_sim.model import distributions
from dsga_sim.model.distributions import Distribution, Kind
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.in_code import Day, plain
from dsga_sim.model.limits import MAX_MACHINES, MAX_MEMBERS, MAX_TIME
from dsga_sim.model.objectives import MeasureName, Risk
from dsga_sim.model.residuals import can_exceed
from dsga_sim.model.shop import Moment

TimeUnit = Literal["s", "min", "h", "d"]
SECONDS: dict[str, int] = {"s": 1, "min": 60, "h": 3600, "d": 86400}
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def clean_name(text: str) -> str:
    """Return one spelling for names that look alike: composed accents, plain single spaces, nothing invisible."""
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f\u2060\ufeff\ud800-\udfff]", "", unicodedata.normalize("NFC", text))
    return " ".join(text.split())


def to_date(value: object) -> datetime:
    """Return a date or an ISO text as a datetime with no time zone. One with no time of day becomes a `Day`."""
    value = plain(value)
    if isinstance(value, str):
        try:
            has_time = len(value.strip()) > len("2027-01-04")
            value = (datetime if has_time else date).fromisoformat(value.strip())
        except ValueError:
            raise InputError(f"{shown(value)} is not a date; write one as 2027-01-04T06:00:00") from None
    if not isinstance(value, date):
        raise InputError(f"{shown(value)} is not a date; write one as 2027-01-04T06:00:00")
    moment = value if isinstance(value, datetime) else Day(value.year, value.month, value.day)
    if moment.tzinfo:
        raise InputError(f"{moment.isoformat()} has a time zone; give the shop's wall-clock time, without the offset")
    return moment


def to_moment(value: object) -> Moment:
    """Return a number as a time, and anything else as a date."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return to_date(value)
    if not 0 <= value <= MAX_TIME:
        raise InputError(f"a time must be between 0 and {MAX_TIME:.0e}, not {shown(value)}")
    return value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _number_as_name(value: object, info: ValidationInfo) -> object:
    return str(value) if type(value) is int and info.context and info.context["in_code"] else value


def _name(text: str) -> str:
    if not (name := clean_name(text)):
        raise InputError("a name cannot be empty")
    return name


Amount = Annotated[float, Field(strict=True, ge=0, le=MAX_TIME, allow_inf_nan=False)]
Name = Annotated[str, AfterValidator(_name), BeforeValidator(_number_as_name, json_schema_input_type=str)]
Names = Annotated[list[Name], Field(min_length=1), BeforeValidator(_as_list, json_schema_input_type=str | list[str])]
Date = Annotated[Any, PlainValidator(to_date), WithJsonSchema({"type": "string"})]
Point = Annotated[Any, PlainValidator(to_moment), WithJsonSchema({"type": ["number", "string"], "minimum": 0})]


class Section(BaseModel):
    """A section of a scenario file. It is immutable, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


PARAMETERS: dict[Kind, tuple[str, ...]] = {
    "fixed": ("mean",),
    "exponential": ("mean",),
    "lognormal": ("mean", "cv"),
    "gamma": ("mean", "cv"),
    "normal": ("mean", "cv"),
    "weibull": ("mean", "shape"),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "pert": ("low", "mode", "high"),
    "empirical": ("values",),
}


class Varying(Section):
    """A distribution and its parameters."""

    distribution: Kind
    mean: Amount | None = None
    cv: Annotated[Amount, Field(le=100)] | None = None
    shape: Annotated[Amount, Field(ge=0.05)] | None = None
    low: Amount | None = None
    mode: Amount | None = None
    high: Amount | None = None
    values: Annotated[list[Amount], Field(min_length=1)] | None = None
    sd: Amount | None = Field(default=None, description="The standard deviation, in place of cv.")
    weights: list[Amount] | None = Field(default=None, description="One for each of the values.")
    chance: Annotated[Amount, Field(le=1)] | None = Field(default=None, description="Of happening; otherwise it is 0.")

    def _defaults(self) -> dict[str, float]:
        """Return the parameters that may be left out, with their values."""
        return {}

    def build(self) -> Distribution:
        """Return the distribution, or raise an InputError if a parameter is missing or does not belong."""
        return distributions.occasional(self._if_it_happens(), 1 if self.chance is None else self.chance)

    def _if_it_happens(self) -> Distribution:
        kind = self.distribution
        needed = ("mean", "cv") if kind == "weibull" and self.shape is None else PARAMETERS[kind]
        given = {key: getattr(self, key) for key in Varying.model_fields if getattr(self, key) is not None}
        takes = "mean, and shape or cv" if kind == "weibull" else ", ".join(needed)
        optional = ("distribution", "chance", *["sd"] * ("cv" in needed), *["weights"] * (kind == "empirical"))
        if extra := [key for key in given if key not in (*needed, *optional)]:
            raise InputError(f"{kind} takes {takes}; remove {extra[0]}")
        given = self._defaults() | given
        if self.sd is not None and "mean" in given:
            if self.cv is not None:
                raise InputError("cv and sd both give the spread; remove one")
            if self.sd > 100 * given["mean"]:
                raise InputError(f"sd ({self.sd:g}) is over 100 times the mean ({given['mean']:g}); check their units")
            given["cv"] = self.sd / given["mean"] if self.sd else 0
        if missing := [key for key in needed if key not in given]:
            raise InputError(f"{kind} takes {takes}; add {missing[0]}")
        if self.weights is not None:
            if len(self.weights) != len(given["values"]) or not sum(self.weights):
                raise InputError(f"give {len(given['values'])} weights, one for each value, and at least one above 0")
            return distributions.weighted(given["values"], self.weights)
        if "cv" in needed:
            return distributions.from_mean_and_cv(kind, given["mean"], given["cv"])
        if "low" in needed:
            return distributions.bounded(kind, given["low"], given.get("mode", 0), given["high"])
        if kind == "weibull":
            return distributions.weibull(given["mean"], given["shape"])
        if kind == "empirical":
            return distributions.empirical(given["values"])
        return distributions.fixed(given["mean"]) if kind == "fixed" else distributions.exponential(given["mean"])

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        self.build()
        return self


Duration = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[Varying, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | Varying) else "<number>"),
]


def distribution_of(duration: float | Varying) -> Distribution:
    """Return the distribution of a duration that is given as a number or as a table."""
    return duration.build() if isinstance(duration, Varying) else distributions.fixed(duration)


class Objective(Section):
    """What to minimise."""

    measure: MeasureName = "makespan"
    risk: Risk = "mean"
    level: Annotated[float, Field(strict=True, gt=0, lt=1)] = 0.9
    due_factor: Annotated[Amount, Field(le=10**6)] | None = None
    drift_cost: Amount = Field(default=0, description="The cost of each unit of mean drift, added to the objective.")
    earliness_weight: Amount | None = Field(default=None, description="For jobs that have none. The default is 1.")


class Execution(Section):
    """How the floor carries a plan out."""

    policy: Literal["auto", "sequence", "dispatch", "pull"] = "auto"
    early_setup: Annotated[bool, Field(strict=True)] = False


class Processing(Varying):
    """A random factor on processing times. Those with different names multiply."""

    machines: Names | None = None
    jobs: Names | None = None
    per: Literal["operation", "job", "machine", "family", "shop"] = "operation"
    name: Name | None = None

    def _defaults(self) -> dict[str, float]:
        return {"mean": 1, "mode": 1}


class Breakdowns(Section):
    """One way in which machines fail and are repaired. Those with different names act together."""

    machines: Names | None = None
    uptime: Duration
    repair: Duration
    clock: Literal["busy", "elapsed"] = "busy"
    interrupted: Literal["resume", "restart"] = "resume"
    name: Name | None = None
    age: Amount = Field(default=0, description="The time on its clock at the start, without having failed.")

    @model_validator(mode="after")
    def _ever_up(self) -> Self:
        if distribution_of(self.uptime).mean == 0:
            raise InputError("with an uptime of 0 the machine never works; give an uptime above 0")
        if self.age and not can_exceed(distribution_of(self.uptime), self.age):
            raise InputError(
                f"no machine with this uptime reaches an age of {self.age:g} without failing; lower the age"
            )
        return self


class Absences(Section):
    """Random absences of crews' members, each on their own. Those with different names act together."""

    members: Names | None = None
    every: Duration = Field(description="The elapsed time from the end of one absence to the next.")
    length: Duration
    name: Name | None = None

    @model_validator(mode="after")
    def _ever_present(self) -> Self:
        if 100 * distribution_of(self.every).mean <= distribution_of(self.length).mean:
            raise InputError(
                "the members would be absent over 99% of the time, so no work could finish; every is the time between "
                "absences, in the shop's unit"
            )
        return self


class Releases(Section):
    """A delay after a job's release date, or of the material for one of its steps."""

    jobs: Names | None = None
    delay: Duration
    step: Annotated[int, Field(strict=True, ge=1)] | None = Field(default=None, description="Its place in the route.")
    shared: Annotated[bool, Field(strict=True)] = Field(default=False, description="One draw serves all these jobs.")


class Outages(Section):
    """A known stop, such as maintenance or a holiday."""

    machines: Names | None = None
    start: Point
    end: Point
    members: Names | None = None
    by_shift: Annotated[bool, Field(strict=True)] = Field(
        default=False, description="A night shift counts wholly to the day on which it begins."
    )


class Overtime(Section):
    """A time in which machines are open, or members on duty, besides their shifts. An outage wins over it."""

    machines: Names | None = None
    start: Point
    end: Point
    members: Names | None = None


DayHours = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=str | list[str])]
Hours = Annotated[
    Annotated[DayHours, Tag("<list>")] | Annotated[dict[str, DayHours], Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<list>"),
]


class Shifts(Section):
    """Opening hours: `period` and `open`, or `days` and `hours`, or `hours` by weekday."""

    machines: Names | None = None
    period: Annotated[Amount, Field(gt=0)] | None = None
    open: list[tuple[Amount, Amount]] | None = None
    days: list[Weekday] | None = None
    hours: Hours | None = None
    members: Names | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        repeating = self.period is not None or self.open is not None
        weekly = self.days is not None or self.hours is not None
        if repeating == weekly or (repeating and (self.period is None or self.open is None)):
            raise InputError("give either period and open, or days and hours")
        if self.days is not None and isinstance(self.hours, dict):
            raise InputError("these hours name their own days; remove days")
        return self


class Setups(Section):
    """The time to change a machine from one family to another."""

    machines: Names | None = None
    source: Names | None = Field(None, alias="from")
    to: Names | None = None
    time: Duration


def _count(value: object) -> object:
    if value != "unlimited" and (type(value) is not int or not 1 <= value <= MAX_MACHINES):
        raise InputError(f'should be a whole number from 1 to {MAX_MACHINES:,} or "unlimited", not {shown(value)}')
    return value


Count = Annotated[Annotated[int, Field(ge=1)] | Literal["unlimited"], BeforeValidator(_count)]
Speed = Annotated[Amount, Field(ge=1e-6, le=1e6)]
Speeds = Annotated[
    Annotated[Names, Tag("<list>")] | Annotated[dict[Name, Speed], Field(min_length=1), Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<list>"),
]


class WorkCentre(Section):
    """Machines that a route or a rule can name as one: a `count` of them, or `machines`, perhaps with speeds."""

    name: Name
    count: Count | None = None
    machines: Speeds | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.count is None) == (self.machines is None):
            raise InputError("give either count or machines")
        return self


class Crew(Section):
    """Operators, setters, fixtures or tools, one of which a machine needs in order to work."""

    name: Name
    size: Annotated[int, Field(strict=True, ge=1, le=MAX_MEMBERS)] | None = None
    members: Names | None = None
    machines: Names | None = None
    needed: Literal["both", "setup", "run"] = "both"

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.size is None) == (self.members is None):
            raise InputError("give either size or members")
        return self


class Rework(Section):
    """After each attempt, the work is redone with this `chance`, in this `share` of the first attempt's time."""

    machines: Names | None = None
    jobs: Names | None = None
    chance: Annotated[Amount, Field(lt=1)]
    share: Annotated[Amount, Field(le=100)] = 1


_StepCount = Annotated[int, Field(strict=True, ge=1)]
StepRange = Annotated[
    Annotated[_StepCount, Tag("<number>")] | Annotated[tuple[_StepCount, _StepCount], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<number>"),
]
Like = Annotated[
    Annotated[str, Tag("<name>")] | Annotated[Names, Tag("<list>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<list>"),
]


class Arrivals(Section):
    """Orders that are not yet known: copies of those `like` names, or made-up routes through `machines`."""

    load: Annotated[Amount, Field(ge=1e-6, le=1000)] | None = None
    every: Duration | None = None
    like: Like | None = None
    machines: Names | None = None
    steps: StepRange | None = None
    time: Duration | None = None
    due_factor: Duration | None = None
    weight: Duration | None = None

    @property
    def step_range(self) -> tuple[int, int]:
        """The fewest and the most steps of a made-up route. By default it visits all the machines."""
        steps = self.steps or len(self.machines or ())
        return (steps, steps) if isinstance(steps, int) else steps

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.load is None) == (self.every is None):
            raise InputError("give either load, such as 0.9, or every, the time between orders")
        if self.every is not None and not distribution_of(self.every).mean:
            raise InputError("with every = 0 orders never stop coming; give the time between them")
        if (self.machines, self.steps, self.time) != (None, None, None):
            self._require_made_up_routes()
        return self

    def _require_made_up_routes(self) -> None:
        if self.like is not None:
            raise InputError("give either like, or machines, steps and time for made-up routes")
        if self.machines is None or self.time is None:
            raise InputError(f"made-up routes need machines and time; add {'time' if self.machines else 'machines'}")
        if len(set(self.machines)) < len(self.machines):
            raise InputError("a machine stands twice in machines; name each once")
        fewest, most = self.step_range
        if fewest > most:
            raise InputError(f"steps = [{fewest}, {most}] runs backwards; swap them")
        if most > len(self.machines):
            raise InputError(f"a route visits different machines, so steps can be at most {len(self.machines)}")


def _time_of_day(value: object) -> str:
    text = str(value).strip()  # TOML has a type of its own for 14:00:00
    if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:00)?|24:00(:00)?", text):
        raise InputError(
            f'{shown(value)} is not a time of day; write one as "14:00", or "24:00" for the end of the day'
        )
    return ":".join(text.split(":")[:2])


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


def _both_spellings(schema: dict[str, Any]) -> None:
    """Let the JSON Schema accept work_centers as well as work_centres."""
    schema["properties"]["work_centers"] = schema["properties"]["work_centres"]


class Settings(Section):
    """All that a scenario says besides its jobs: the clock, the objective, the resources and what varies."""

    model_config = ConfigDict(json_schema_extra=_both_spellings)

    time_unit: TimeUnit | None = None
    start: Date | None = None
    objective: Objective = Field(default_factory=Objective)
    execution: Execution = Field(default_factory=Execution)
    processing: list[Processing] = []
    breakdowns: list[Breakdowns] = []
    releases: list[Releases] = []
    outages: list[Outages] = []
    shifts: list[Shifts] = []
    setups: list[Setups] = []
    due_time: TimeOfDay | None = None
    work_centres: list[WorkCentre] = []
    crews: list[Crew] = []
    rework: list[Rework] = []
    arrivals: list[Arrivals] = []
    overtime: list[Overtime] = []
    absences: list[Absences] = []

    @model_validator(mode="before")
    @classmethod
    def _one_spelling(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "work_centers" not in data:
            return data
        if "work_centres" in data:
            raise InputError("work_centres and work_centers are both given; use one spelling")
        return {"work_centres" if key == "work_centers" else key: value for key, value in data.items()}
