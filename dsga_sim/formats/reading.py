"""The result of reading a shop, which the readers of tables and of benchmark files share."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from dsga_sim.formats.calendar_entries import CalendarEntry
from dsga_sim.formats.labels import Article
from dsga_sim.model.plan import Step
from dsga_sim.model.settings import Setups, TimeUnit, WorkCentre
from dsga_sim.model.shop import Shop


@dataclass
class Reading:
    """A shop, and how its file was understood."""

    shop: Shop
    format: str
    notes: list[str] = field(default_factory=list)
    time_unit: TimeUnit | None = None  # if the file implies one
    files: list[Path] = field(default_factory=list)  # all that were read
    work_centres: list[WorkCentre] = field(default_factory=list)
    setups: list[Setups] = field(default_factory=list)
    # What a benchmark file's reader wants the user warned of.
    left_out: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    is_read_anew: bool = False  # whether release 2 may have read another shop in the same tables
    articles: dict[str, Article] = field(default_factory=dict)
    calendar: list[CalendarEntry] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # the option `ignore`, for warnings about the calendar's names
    under_way: list[Step] = field(default_factory=list)  # by their status
    idle_centres: dict[str, WorkCentre | None] = field(default_factory=dict)  # with no work today; None for one machine
    gaps: dict[str, float] = field(default_factory=dict)  # the mean time between orders in each history that was read

    @property
    def first_release(self) -> datetime | None:
        """The earliest release, if all are dates."""
        dates = [job.release for job in self.shop.jobs if isinstance(job.release, datetime)]
        return min(dates) if dates and len(dates) == len(self.shop.jobs) else None
