"""What a plan's JSON file may hold."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Policy
from dsga_sim.model.settings import Amount, Date, Name, Names, Section, TimeUnit

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Time = Annotated[int, Field(strict=True, ge=-(2**62), le=2**62)] | Number


class _Step(BaseModel):
    job: Name
    step: Annotated[int, Field(ge=1)]


class _Placed(_Step):
    machine: Name


class _Begun(_Placed):
    start: Time
    end: Time | None


class _Timed(_Placed):
    start: Time
    end: Time
    setup_start: Time | None = None
    setup_end: Time | None = None


class _Partly(_Step):
    run_share: Amount
    pieces_done: Amount


class _Progress(BaseModel):
    now: Time
    begun: list[_Begun]
    frozen: list[_Placed]
    partly: list[_Partly] = []


class _Article(BaseModel):
    product: str | None = None
    quantity: Time | None = None
    pieces: tuple[Time | None, ...] = ()
    columns: dict[Name, str] = {}
    step_columns: dict[Name, tuple[str, ...]] = {}


class _Labels(BaseModel):
    operations: dict[Name, list[Name]] = {}
    articles: dict[Name, _Article] = {}
    pools: dict[str, list[Name]] = {}
    unlimited: list[Name] = []
    assemblies: dict[Name, list[tuple[Name, int]]] = {}
    times: dict[Name, list[tuple[Time, Time]]] = {}


class _Outlook(BaseModel):
    job: Name
    completion: Time | None = None
    promise: Time | None = None
    due: Time | None = None
    on_time: Time | None = None


class _Release(BaseModel):
    job: Name
    release: Time
    held: Time
    due: Time | None = None


class _Material(_Placed):
    needed_by: Time


class _Doubt(BaseModel):
    row: int
    problem: str
    assumed: str


class Figures(BaseModel):
    """The part of a plan's record that the workbook shows: each job's promise, and when work and material are due."""

    jobs: list[_Outlook] = []
    release_list: list[_Release] = []
    material_dates: list[_Material] = []
    main_causes: dict[Name, str] = {}
    doubtful_bookings: list[_Doubt] = []


class _Planned(_Step):
    model_config = ConfigDict(extra="forbid")

    time: Amount


class _Ranked(_Step):
    model_config = ConfigDict(extra="forbid")

    priority: Annotated[float, Field(strict=True, ge=-MAX_TIME, le=MAX_TIME)]
    machines: Names | None = None


class _Pull(Section):
    changeover_penalty: Amount = 0


class _Promise(Section):
    job: Name
    time: Number
    due: Number | None = None


class Extras(BaseModel):
    """The keys of a plan's JSON file that a schedule table has no columns for."""

    tuned_rule: dict[str, Number] = {}
    promises: list[_Promise] = []
    expedited: list[Name] = []
    policy_was_auto: StrictBool = False
    model: Name | None = None


class ExtrasCell(Extras):
    """The share of those keys that one cell of a schedule holds. `rule` says that `tuned_rule` ranked all work."""

    model_config = ConfigDict(extra="forbid")

    rule: Literal["tuned"] | None = None


class PlanFile(Extras):
    """The keys of a plan's JSON file that make up the plan. The others are kept as its record."""

    policy: Policy = "sequence"
    rule: str | None = None
    time_unit: TimeUnit | None = None
    start: Date | None = None
    progress: _Progress | None = None
    sequences: dict[Name, list[_Step]]
    operations: list[_Timed] = []
    pull: _Pull | None = None
    priorities: list[_Ranked] = []
    planned_starts: list[_Planned] = []
    labels: _Labels = _Labels()
