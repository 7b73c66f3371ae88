"""What a plan's JSON file may hold."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.plan import Policy
from dsga_sim.model.settings import Amount, Date, Name, Names, Section, TimeUnit

Time = (
    Annotated[int, Field(strict=True, ge=-(2**62), le=2**62)]
    | Annotated[float, Field(strict=True, allow_inf_nan=False)]
)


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


class _Labels(BaseModel):
    operations: dict[Name, list[Name]] = {}
    articles: dict[Name, _Article] = {}
    pools: dict[str, list[Name]] = {}
    unlimited: list[Name] = []


class _Outlook(BaseModel):
    job: Name
    completion: Time | None = None
    promise: Time | None = None
    due: Time | None = None
    on_time: Time | None = None


class Figures(BaseModel):
    """The part of a plan's record that the workbook shows: each job's completion and promise."""

    jobs: list[_Outlook] = []


class _Ranked(_Step):
    model_config = ConfigDict(extra="forbid")

    priority: Annotated[float, Field(strict=True, ge=-MAX_TIME, le=MAX_TIME)]
    machines: Names | None = None


class _Pull(Section):
    changeover_penalty: Amount = 0


class PlanFile(BaseModel):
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
    labels: _Labels = _Labels()
