"""What a user may say about how a file is to be read."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AliasChoices, BeforeValidator, Field

from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.objectives import MeasureName
from dsga_sim.model.parsing import parse
from dsga_sim.model.settings import Name, Section, TimeOfDay

Format = Literal[
    "scenario", "standard", "taillard", "orlib", "flexible", "assembly", "json", "table", "matrices", "flowshop"
]


def _time_per(value: Any) -> object:
    if value in ("order", "piece"):
        return value
    try:
        if 0 < float(value) <= MAX_TIME and not isinstance(value, bool):
            return float(value)
    except TypeError, ValueError, OverflowError:
        pass
    raise InputError(f'should be "order", "piece" or a number of pieces, not {shown(value)}')


def _texts(value: object) -> object:
    """Return a single text as a list of one, and any other value as it is."""
    return [value] if isinstance(value, str) else value


def _word(value: object) -> object:
    """Return a number as the text that a cell would show, and any other value as it is."""
    return str(value) if isinstance(value, int | float) else value


def _meaning(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str) or (isinstance(value, int | float) and abs(value) <= MAX_TIME):
        return value
    raise InputError(f"should be a number or a text, not {shown(value)}")


Word = Annotated[str, BeforeValidator(_word)]
Meaning = Annotated[float | str, BeforeValidator(_meaning)]
TimePer = Annotated[Literal["order", "piece"] | float, BeforeValidator(_time_per)]
Texts = Annotated[list[str], BeforeValidator(_texts, json_schema_input_type=str | list[str])]
# The options that name another file or sheet.
JOINED = ("routings", "work_centres", "changeovers", "calendar", "materials")


class ReadOptions(Section):
    """How to read a shop file, where its content does not say."""

    format: Format | None = None
    routings: str | None = Field(default=None, description="A second table, joined on the product or the order.")
    sheet: str | None = None
    instance: str | int | None = Field(
        default=None, description="One of several instances in a file, by name or number."
    )
    columns: dict[str, Name] = Field(default={}, description='Which column is which, such as duration = "Run time".')
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    work_centres: str | None = Field(
        default=None,
        validation_alias=AliasChoices("work_centres", "work_centers"),
        description="A table of work centres: name, count and speed.",
    )
    changeovers: str | None = Field(default=None, description="A list or a matrix of changeover times.")
    calendar: str | None = Field(default=None, description="A table of overtime, absences and stops.")
    materials: str | None = Field(default=None, description="A table of the dates on which materials come.")
    ignore: Texts = Field(default=[], description='Columns and sheets to leave unused; also "rows", or "*" for all.')
    show: Texts | None = Field(default=None, description="Your own columns that the work lists show.")
    time_per: TimePer | None = Field(default=None, description="What a run time is for.")
    values: dict[str, dict[Word, Meaning]] = Field(
        default={}, description="What a column's words mean, such as weight = { Rush = 10 }."
    )
    rows_are: Literal["steps", "alternatives"] | None = Field(
        default=None, description="What a job's rows are, where they share a step number or have none."
    )
    routing_version: str | int | None = Field(
        default=None, description="The version to take, where routings have several."
    )
    as_release: Literal[2] | None = Field(default=None, description="Read tables as this release did.")
    objective: MeasureName | None = None
    due_time: TimeOfDay | None = None
    is_history: ClassVar[bool] = False


class HistoryOptions(ReadOptions):
    """How to read past orders, which a forecast copies: finished work counts, and an order's date is its release."""

    is_history = True


def parse_options(keywords: Mapping[str, Any]) -> ReadOptions:
    """Return the options in a call's keywords, where None means that nothing is said."""
    said = {key: value for key, value in keywords.items() if value is not None}
    paths = {key: os.fspath(value) for key, value in said.items() if isinstance(value, os.PathLike)}
    return parse(ReadOptions, said | paths)
