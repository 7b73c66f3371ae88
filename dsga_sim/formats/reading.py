"""What a user may say about a shop file, and what the intake says back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import Field

from dsga_sim.model.settings import Name, Section, TimeUnit
from dsga_sim.model.shop import Shop

Format = Literal[
    "scenario", "standard", "taillard", "orlib", "flexible", "assembly", "json", "table", "matrices", "flowshop"
]


class ReadOptions(Section):
    """How to read a shop file, where its content does not say."""

    format: Format | None = None
    routings: str | None = Field(default=None, description="A second table, joined on the product.")
    sheet: str | None = None
    instance: str | int | None = Field(
        default=None, description=("One of several instances in a file, by name or number.")
    )
    columns: dict[str, Name] = Field(default={}, description='Which column is which, such as duration = "Run time".')
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None


@dataclass
class Reading:
    """A shop, and how its file was understood."""

    shop: Shop
    format: str
    notes: list[str] = field(default_factory=list)
    time_unit: TimeUnit | None = None  # if the file implies one
    files: list[Path] = field(default_factory=list)  # all that were read
