"""Lay the settings of one scenario over those of another shop."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dsga_sim.formats.tables.options import ReadOptions
from dsga_sim.model.arrivals import Order
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Section, Settings


class Lender(NamedTuple):
    """The settings that a scenario lends to other shops, and its name for messages."""

    name: str
    settings: Settings
    # For the files that its `[[arrivals]]` are `like`: where and how to read them, and those that have been read.
    folder: Path = Path()
    options: ReadOptions = ReadOptions()
    file_orders: Mapping[str, Sequence[Order]] = {}

    def clock_only(self) -> Lender:
        """Return a lender of this one's unit and start alone."""
        return Lender(self.name, Settings(time_unit=self.settings.time_unit, start=self.settings.start))


def with_lent(own: Settings, lent: Settings | None) -> Settings:
    """Return a shop's settings with the lent ones laid over them. Doing so twice changes nothing more.

    A lent section replaces the shop's own of that kind, and a lent key of a table replaces that key.
    Changeovers and work centres are added instead, because they may come from the shop's tables.
    """
    if lent is None:
        return own
    changes: dict[str, Any] = {key: value for key, value in lent if value and key in lent.model_fields_set}
    for key in ("time_unit", "start"):
        if key in changes and getattr(own, key) not in (None, changes[key]):
            raise InputError(
                f"{key} is {getattr(own, key)} in the shop, but {changes[key]} is lent; give both the same"
            )
    for key, value in changes.items():
        if isinstance(value, Section):
            changes[key] = getattr(own, key).model_copy(update=value.model_dump(exclude_unset=True))
    if lent.setups:
        changes["setups"] = [*(rule for rule in own.setups if rule not in lent.setups), *lent.setups]
    if centres := {centre.name: centre for centre in lent.work_centres}:
        changes["work_centres"] = [*(each for each in own.work_centres if each.name not in centres), *centres.values()]
    return own.model_copy(update=changes)


def require_centres_in_use(scenario: Scenario, lent: Settings) -> None:
    """Refuse a lent work centre that no route of the shop visits, since it would change nothing."""
    visited = {option.machine for job in scenario.shop.jobs for step in job.route for option in step}
    for number, centre in enumerate(lent.work_centres, 1):
        if visited.isdisjoint(scenario.centres[centre.name]):
            raise InputError(
                f"{scenario.name}: work_centres #{number}: no route visits {shown(centre.name)}; "
                "remove that centre, or leave this shop out"
            )
