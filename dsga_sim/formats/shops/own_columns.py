"""The user's own columns, such as customer and description, which plan nothing but belong on the work lists."""

import re
from collections.abc import Mapping, Sequence
from datetime import date

from dsga_sim.formats.labels import Article
from dsga_sim.formats.tables import columns
from dsga_sim.formats.tables.cells import name_of
from dsga_sim.formats.tables.sheets import Cell, TableRow
from dsga_sim.formats.tables.table import Table
from dsga_sim.formats.tables.units import folded
from dsga_sim.model.errors import unknown

RowsByJob = Mapping[str, Sequence[TableRow]]
_MOST_UNASKED = 4  # columns, so that a list still fits the width of a page
_LONGEST_TEXT = 200
_DESCRIBES = re.compile(
    r"customer|client|kunde|descr|\bdesc\b|bezeichnung|beschreibung|kurztext|drawing|zeichnung|\bnotes?\b|remark|comment"
)


class OwnColumns:
    """The columns that `show` names or, without it, a few unused columns of text.

    Ignoring a column is how a user accepts that it plans nothing, so one that describes the work is shown even then.
    """

    def __init__(self, tables: Sequence[Table], show: Sequence[str] | None) -> None:
        self._is_asked = show is not None
        if show is None:
            found = [(table, index) for table in tables for index in table.unused_columns() if _suits(table, index)]
            found.sort(key=lambda each: not _DESCRIBES.search(folded(each[0].headers[each[1]])))
        else:
            found = [each for name in show for each in _called(name, tables)]
        by_header: dict[str, tuple[Table, int]] = {}
        for table, index in found:
            by_header.setdefault(table.headers[index], (table, index))
        self._chosen = list(by_header.values())[: None if self._is_asked else _MOST_UNASKED]

    def asked_of(self, table: Table) -> list[int]:
        """Return the table's columns that the user asked for, and that need no warning."""
        return [index for own, index in self._chosen if own is table and self._is_asked]

    def add_to(
        self, articles: dict[str, Article], rows: Mapping[Table, RowsByJob], operations: Table, steps: RowsByJob
    ) -> None:
        """Write the texts into the jobs' articles.

        `rows` has all rows of each job in each table, and `steps` a row of the `operations` for each step that is left.
        """
        for table, index in self._chosen:
            header, of_jobs = table.headers[index], rows[table]
            is_of_steps = table is operations and (not of_jobs or _varies_within_jobs(of_jobs, index))
            for job, own in steps.items():
                article = articles.get(job, Article())
                if is_of_steps:
                    if any(texts := tuple(_text(row.cells[index]) for row in own)):
                        articles[job] = article._replace(step_columns={**article.step_columns, header: texts})
                elif job in of_jobs and (text := _text(of_jobs[job][0].cells[index])):
                    articles[job] = article._replace(columns={**article.columns, header: text})


def _called(name: str, tables: Sequence[Table]) -> list[tuple[Table, int]]:
    if found := [(table, index) for table in tables for index in columns.named(table.headers, name)]:
        return found
    raise unknown("column to show", name, [header for table in tables for header in table.headers if header])


def _suits(table: Table, index: int) -> bool:
    """Say whether a column is shown unasked. Numbers are not, since they may be costs."""
    header = table.headers[index]
    cells = (row.cells[index] for row in table.rows)
    if _DESCRIBES.search(folded(header)):
        return any(cell != "" for cell in cells)
    has_words = (isinstance(cell, str) and re.match(r"[^\W\d_]{2}", cell) for cell in cells)
    return bool(header) and not table.diagnostics.ignores(header) and any(has_words)


def _varies_within_jobs(rows: RowsByJob, index: int) -> bool:
    """Say whether a column is one of steps. A job's text stands on all of its rows, or on the first alone."""
    later = [(own[0].cells[index], row.cells[index]) for own in rows.values() for row in own[1:]]
    return any(cell != first for first, cell in later) and any(cell != "" for _, cell in later)


def _text(cell: Cell) -> str:
    text = f"{cell:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if isinstance(cell, date) else name_of(cell)
    return text[:_LONGEST_TEXT]
