"""What the results of the studies have in common."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from dsga_sim.formats.latex import PaperTable, latex_of
from dsga_sim.formats.output import PathLike, require_writable, save_rows, write_atomically
from dsga_sim.study.notebook import NotebookDisplay

ResultRow = dict[str, Any]  # one row of a result's table, by column name


class TabularResult(NotebookDisplay, ABC):
    """A result that can be saved as a table or as JSON."""

    @abstractmethod
    def rows(self) -> list[ResultRow]:
        """Return the result as the rows of one table."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the result as the document that is saved as JSON."""

    def paper_table(self) -> PaperTable:
        """Return the table that is saved as LaTeX."""
        rows = self.rows()
        headers = list(dict.fromkeys(key for row in rows for key in row))
        return PaperTable(headers, [[row.get(key) for key in headers] for row in rows], [], "Intervals are 95%.")

    def save(self, path: PathLike) -> None:
        """Write `rows()` to a .csv file, `to_dict()` to a .json file, or a booktabs table to a .tex file."""
        require_writable(path, (".csv", ".json", ".tex"))
        if Path(path).suffix.lower() == ".tex":
            write_atomically(path, latex_of(self.paper_table()))
        else:
            save_rows(path, self.rows(), self.to_dict())


def without_none(figures: dict[str, Any]) -> dict[str, Any]:
    """Return the figures that have a value."""
    return {key: value for key, value in figures.items() if value is not None}


def drift_columns(drift: tuple[float, float, float] | None) -> ResultRow:
    """Return the columns of a mean drift and its interval, which are empty if it was not measured."""
    return dict(zip(("drift", "drift_ci_low", "drift_ci_high"), drift or (None, None, None), strict=True))
