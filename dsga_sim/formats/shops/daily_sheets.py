"""Finds the sheets of a calendar and of materials, and adds what they say to a shop."""

from collections.abc import Callable, Mapping, Sequence

from dsga_sim.formats.reading import Reading
from dsga_sim.formats.shops.calendar_sheet import CalendarSheet, holds_calendar
from dsga_sim.formats.shops.changeovers import holds_changeovers
from dsga_sim.formats.shops.materials import MaterialTable, holds_materials
from dsga_sim.formats.tables.context import ReadContext
from dsga_sim.formats.tables.sheets import Sheet
from dsga_sim.model.calendar import Clock


class DailySheets:
    """The sheets of a calendar and of materials: those that an option names, or else those among the `spare` ones.

    `could_be_the_orders` says whether a sheet would otherwise give the orders their due dates or the like.
    """

    def __init__(
        self,
        spare: Sequence[Sheet],
        could_be_the_orders: Callable[[Sheet], bool],
        joined: Mapping[str, Sequence[Sheet]],
        context: ReadContext,
    ) -> None:
        self._joined, self._context = joined, context

        def is_calendar(sheet: Sheet) -> bool:
            return holds_calendar(sheet, context) and not holds_changeovers(sheet)

        def is_of_materials(sheet: Sheet) -> bool:
            return holds_materials(sheet, context, sheet in spare and could_be_the_orders(sheet))

        self.calendars = self._chosen("calendar", spare, is_calendar)
        self.materials = self._chosen("materials", [s for s in spare if s not in self.calendars], is_of_materials)

    def _chosen(self, option: str, spare: Sequence[Sheet], fits: Callable[[Sheet], bool]) -> list[Sheet]:
        if named := self._joined.get(option):
            return (list(filter(fits, named)) if len(named) > 1 else []) or [named[0]]
        return list(filter(fits, spare))

    def add_to(self, reading: Reading) -> None:
        """Give the reading's steps the releases of their materials, and the reading the calendar's entries."""
        if not (self.calendars or self.materials):
            return
        context = self._context
        clock = Clock(context.units.start or reading.first_release, context.units.unit)
        for sheet in self.materials:
            reading.shop = MaterialTable(sheet, context, "materials" in self._joined, reading.shop, clock).shop()
        for sheet in self.calendars:
            reading.calendar += CalendarSheet(sheet, context, "calendar" in self._joined, clock).entries()
        reading.ignored = context.options.ignore
